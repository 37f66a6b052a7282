// SPDX-License-Identifier: GPL-3.0-or-later
#include <cppunit/extensions/TestFactoryRegistry.h>
#include <cppunit/ui/text/TestRunner.h>

//! For ThreadSanitizer: Thrift, which GNU Radio links, frees a lock at exit that its thread used.
extern "C" __attribute__((visibility("default"))) const char* __tsan_default_suppressions()
{
    return "race:apache::thrift";
}

int main()
{
    CppUnit::Test* tests = CppUnit::TestFactoryRegistry::getRegistry().makeTest();
    CppUnit::TextUi::TestRunner runner;
    runner.addTest(tests);
    return tests->countTestCases() > 0 && runner.run() ? 0 : 1;
}
