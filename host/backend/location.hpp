#pragma once

// The arithmetic of Gaussian processes that the host and both back ends share.

#include <cmath>

#include "core/portable.hpp"

namespace aerofuse::backend {

/// In km, from the Earth's centre.
struct Vector3 {
  float x = 0;
  float y = 0;
  float z = 0;

  bool operator==(const Vector3&) const = default;
};

AEROFUSE_HOST_DEVICE Vector3 operator+(Vector3 a, Vector3 b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
AEROFUSE_HOST_DEVICE Vector3 operator-(Vector3 a, Vector3 b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
AEROFUSE_HOST_DEVICE Vector3 operator*(float k, Vector3 a) { return {k * a.x, k * a.y, k * a.z}; }
AEROFUSE_HOST_DEVICE float dot(Vector3 a, Vector3 b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

/// In double, so that the distances of close sites still form a metric, and their covariances stay definite.
inline double chord(Vector3 a, Vector3 b) {
  const double x = double{a.x} - b.x;
  const double y = double{a.y} - b.y;
  const double z = double{a.z} - b.z;
  return std::sqrt(x * x + y * y + z * z);
}

/// A point, or the average over `side` x `side` evenly spaced points that stand for a cell.
struct Location {
  Vector3 centre;
  Vector3 across;  ///< from one of those points to the next
  Vector3 down;
  int side = 1;

  /// The variance of the points' places along one axis, in steps squared.
  [[nodiscard]] AEROFUSE_HOST_DEVICE float axis_variance() const { return static_cast<float>(side * side - 1) / 12; }
  /// Their mean squared distance from the centre.
  [[nodiscard]] AEROFUSE_HOST_DEVICE float scatter() const {
    return axis_variance() * (dot(across, across) + dot(down, down));
  }
  [[nodiscard]] AEROFUSE_HOST_DEVICE float variance_along(Vector3 unit) const {
    return axis_variance() * (dot(across, unit) * dot(across, unit) + dot(down, unit) * dot(down, unit));
  }
  [[nodiscard]] AEROFUSE_HOST_DEVICE Vector3 step_to(int point) const {
    const int row = point / side;
    const float middle = static_cast<float>(side - 1) / 2;
    return (static_cast<float>(point % side) - middle) * across + (static_cast<float>(row) - middle) * down;
  }
};

/// Locations are far apart when their squared distance is this many times their scatter, at 3 to 5 cells.
constexpr float far_ratio = 64;

AEROFUSE_HOST_DEVICE bool far_apart(const Location& a, const Location& b) {
  return dot(a.centre - b.centre, a.centre - b.centre) >= far_ratio * (a.scatter() + b.scatter());
}

/// Far apart, the distances between two locations' points are as good as two: their mean, plus and minus their
/// standard deviation. A correlation is then within about 1e-4 cells / range of the whole sum.
struct Separation {
  float mean;
  float sd;
};

AEROFUSE_HOST_DEVICE Separation far_separation(const Location& a, const Location& b) {
  const Vector3 gap = a.centre - b.centre;
  const float distance = sqrtf(dot(gap, gap));
  if (distance == 0) return {0, 0};
  const float along = a.variance_along((1 / distance) * gap) + b.variance_along((1 / distance) * gap);
  return {distance + (a.scatter() + b.scatter() - along) / (2 * distance), sqrtf(along)};
}

/// Whether their points are spaced alike, to a tenth, as those of neighbouring cells are.
AEROFUSE_HOST_DEVICE bool alike(const Location& a, const Location& b) {
  return a.side == b.side &&
         Location{{}, a.across - b.across, a.down - b.down, a.side}.scatter() <= 0.01F * a.scatter();
}

/// Calls `visit(distance, weight)` for the pairs of points of two locations. Between like cells of a regular grid
/// the side^4 pairs have only (2 side - 1)^2 distinct offsets.
template <class Visit>
AEROFUSE_HOST_DEVICE void for_each_distance(const Location& a, const Location& b, Visit visit) {
  const Vector3 gap = a.centre - b.centre;
  const float weight = 1 / static_cast<float>(a.side * a.side * b.side * b.side);
  if (alike(a, b)) {
    for (int i = 1 - a.side; i < a.side; ++i) {
      for (int j = 1 - a.side; j < a.side; ++j) {
        const Vector3 offset =
            gap + (static_cast<float>(i) / 2) * (a.across + b.across) + (static_cast<float>(j) / 2) * (a.down + b.down);
        const int pairs = (a.side - (i < 0 ? -i : i)) * (a.side - (j < 0 ? -j : j));
        visit(sqrtf(dot(offset, offset)), weight * static_cast<float>(pairs));
      }
    }
    return;
  }
  for (int i = 0; i < a.side * a.side; ++i) {
    for (int j = 0; j < b.side * b.side; ++j) {
      const Vector3 offset = gap + a.step_to(i) - b.step_to(j);
      visit(sqrtf(dot(offset, offset)), weight);
    }
  }
}

/// exp(-d / range), averaged over both locations.
AEROFUSE_HOST_DEVICE float correlation(const Location& a, const Location& b, float range) {
  if (a.side == 1 && b.side == 1) return expf(-sqrtf(dot(a.centre - b.centre, a.centre - b.centre)) / range);
  if (far_apart(a, b)) {
    const Separation apart = far_separation(a, b);
    return (expf((apart.sd - apart.mean) / range) + expf(-(apart.sd + apart.mean) / range)) / 2;
  }
  float sum = 0;
  for_each_distance(a, b, [&](float distance, float weight) { sum += weight * expf(-distance / range); });
  return sum;
}

/// (1 - h)^4 (1 + 4 h) up to h = 1, and 0 beyond.
template <class T>
AEROFUSE_HOST_DEVICE T wendland(T h) {
  return h < 1 ? (1 - h) * (1 - h) * (1 - h) * (1 - h) * (1 + 4 * h) : 0;
}

}  // namespace aerofuse::backend
