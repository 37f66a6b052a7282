# A project of your own that uses an installed gr-emmp.
cmake_minimum_required(VERSION 3.18)
project(local_level LANGUAGES CXX C)

find_package(gnuradio-emmp REQUIRED)
add_executable(local_level local_level.cc)
target_link_libraries(local_level PRIVATE gnuradio::gnuradio-emmp)
