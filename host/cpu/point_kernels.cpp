#include "cpu/point_kernels.hpp"

#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/point_kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

#include "cpu/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {
namespace {

using backend::Location;
using backend::Vector3;

struct Offsets {
  Vec x;
  Vec y;
  Vec z;
};

HWY_INLINE Offsets splat_offset(Vector3 offset) { return {splat(offset.x), splat(offset.y), splat(offset.z)}; }
HWY_INLINE Vec product(const Offsets& a, const Offsets& b) {
  return hn::MulAdd(a.x, b.x, hn::MulAdd(a.y, b.y, a.z * b.z));
}
HWY_INLINE Vec squared(Vec value) { return value * value; }

HWY_INLINE Offsets load_offsets(const SiteArrays& sites, int first, std::size_t at) {
  return {load(sites.array(first) + at), load(sites.array(first + 1) + at), load(sites.array(first + 2) + at)};
}

/// The sum of exp(rate |gap + i across + j down|) over `width` x `width` offsets about the middle. Each has the weight
/// (peak - slope |i|) (peak - slope |j|).
HWY_INLINE float lattice_sum(const Location& lattice, float peak, float slope, Vec rate) {
  const auto width = static_cast<float>(lattice.side);
  const Offsets gap = splat_offset(lattice.centre);
  const Offsets across = splat_offset(lattice.across);
  const Offsets down = splat_offset(lattice.down);
  Vec sum = splat(0);
  for (int first = 0; first < lattice.side * lattice.side; first += lanes) {
    const Vec index = hn::Iota(Floats(), 0) + splat(static_cast<float>(first));
    const Vec row = hn::Floor((index + splat(0.5F)) * splat(1 / width));
    const Vec i = index - row * splat(width) - splat((width - 1) / 2);
    const Vec j = row - splat((width - 1) / 2);
    const Offsets offset{gap.x + i * across.x + j * down.x, gap.y + i * across.y + j * down.y,
                         gap.z + i * across.z + j * down.z};
    const Vec weight = (splat(peak) - splat(slope) * hn::Abs(i)) * (splat(peak) - splat(slope) * hn::Abs(j));
    sum = sum + hn::IfThenElseZero(row < splat(width), weight * exponential(hn::Sqrt(product(offset, offset)) * rate));
  }
  return hn::GetLane(hn::SumOfLanes(Floats(), sum));
}

/// As backend::for_each_distance.
float correlate_near(const Location& a, const Location& b, float range) {
  if (a.side > b.side) return correlate_near(b, a, range);
  const Vec rate = splat(-1 / range);
  const auto side = static_cast<float>(b.side);
  if (backend::alike(a, b))
    return lattice_sum({a.centre - b.centre, 0.5F * (a.across + b.across), 0.5F * (a.down + b.down), 2 * a.side - 1},
                       1 / side, 1 / (side * side), rate);
  float sum = 0;
  for (int point = 0; point < a.side * a.side; ++point)
    sum += lattice_sum({a.centre - b.centre + a.step_to(point), b.across, b.down, b.side},
                       1 / (side * static_cast<float>(a.side)), 0, rate);
  return sum;
}

void correlate(const Location& place, const SiteArrays& sites, float range, float* out) {
  const Offsets centre = splat_offset(place.centre);
  const Offsets across = splat_offset(std::sqrt(place.axis_variance()) * place.across);
  const Offsets down = splat_offset(std::sqrt(place.axis_variance()) * place.down);
  const Vec own_scatter = splat(place.scatter());
  const Vec rate = splat(-1 / range);
  for (std::size_t at = 0; at < sites.sites.size(); at += lanes) {
    const Offsets site = load_offsets(sites, SiteArrays::centre, at);
    const Offsets gap{centre.x - site.x, centre.y - site.y, centre.z - site.z};
    const Vec square = product(gap, gap);
    if (place.side == 1 && sites.all_points) {
      store(exponential(hn::Sqrt(square) * rate), out + at);
      continue;
    }
    // As backend::far_separation.
    const Vec distance = hn::Sqrt(hn::Max(square, splat(1e-20F)));
    const Vec inverse = splat(1) / distance;
    const Vec scatter = own_scatter + load(sites.array(SiteArrays::scatter) + at);
    const Vec along = squared(inverse) * (squared(product(across, gap)) + squared(product(down, gap)) +
                                          squared(product(load_offsets(sites, SiteArrays::across, at), gap)) +
                                          squared(product(load_offsets(sites, SiteArrays::down, at), gap)));
    const Vec mean = hn::MulAdd(scatter - along, splat(0.5F) * inverse, distance);
    const Vec sd = hn::Sqrt(along);
    store(splat(0.5F) * (exponential((mean - sd) * rate) + exponential((mean + sd) * rate)), out + at);
    if (hn::AllFalse(Floats(), square < splat(backend::far_ratio) * scatter)) continue;
    for (std::size_t site_index = at; site_index < std::min(at + lanes, sites.sites.size()); ++site_index) {
      if (!backend::far_apart(place, sites.sites[site_index]))
        out[site_index] = correlate_near(place, sites.sites[site_index], range);
    }
  }
}

const PointKernels* point_kernel_table() {
  static const PointKernels table{correlate, correlate_near};
  return &table;
}

}  // namespace
}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::cpu {

HWY_EXPORT(point_kernel_table);

const PointKernels& best_point_kernels() { return *HWY_DYNAMIC_DISPATCH(point_kernel_table)(); }

SiteArrays::SiteArrays(std::span<const backend::Location> locations)
    : sites(locations), pitch((sites.size() / line_floats + 1) * line_floats), values(arrays * pitch) {
  for (std::size_t i = 0; i < sites.size(); ++i) {
    const backend::Location& site = sites[i];
    const float root = std::sqrt(site.axis_variance());
    std::size_t at = i;
    for (const backend::Vector3 offset : {site.centre, root * site.across, root * site.down}) {
      for (const float coordinate : {offset.x, offset.y, offset.z}) values[std::exchange(at, at + pitch)] = coordinate;
    }
    values[at] = site.scatter();
    all_points = all_points && site.side == 1;
  }
}

}  // namespace aerofuse::cpu
#endif
