// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels/lag_sums.h"
#include "math/cholesky.h"
#include "math/polynomials.h"
