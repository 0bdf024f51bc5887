#include "backend/splines.hpp"

#include <algorithm>

namespace aerofuse::backend {

AxisSplines axis_splines(int size, int count) {
  AxisSplines splines{count, {}};
  for (int position = 0; position < size; ++position) {
    const double fraction = (position + 0.5) / size;
    if (count < 3) {
      const float upper = count == 2 ? static_cast<float>(fraction) : 0.0F;
      splines.at.push_back({{0, count - 1, count - 1}, {1 - upper, upper, 0}});
      continue;
    }
    const int spans = count - 2;
    const double x = fraction * spans;
    const int span = std::min(static_cast<int>(x), spans - 1);
    // The outer two of a span's three splines are parabolas that touch zero at its ends; the three add up to 1.
    const double falling = (span + 1 - x) * (span + 1 - x) / (span == 0 ? 1 : 2);
    const double rising = (x - span) * (x - span) / (span == spans - 1 ? 1 : 2);
    splines.at.push_back(
        {{span, span + 1, span + 2},
         {static_cast<float>(falling), static_cast<float>(1 - falling - rising), static_cast<float>(rising)}});
  }
  return splines;
}

int default_knots(int size) { return std::min(size, std::clamp(size / 24, 4, 8)); }

}  // namespace aerofuse::backend
