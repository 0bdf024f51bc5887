#pragma once

#include "backend/lattice.hpp"

namespace aerofuse::backend {

/// `count` B-splines on uniform clamped knots across the outer edges of `size` cells, at the cells' centres.
/// They are quadratic; one is constant, and two are linear.
AxisSplines axis_splines(int size, int count);

/// size / 24, kept within 4 to 8, and at most size.
int default_knots(int size);

}  // namespace aerofuse::backend
