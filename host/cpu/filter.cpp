// Kalman's filter, with a vector lane for each parameter set.

#include "cpu/lane_likelihood.hpp"
#include "cpu/points.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/filter.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

#include "cpu/small_factor-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {
namespace {

constexpr int registers = HWY_ARCH_X86 && lanes < 16 ? 16 : 32;

#include "backend/filter-inl.hpp"

/// A team of one.
struct Alone {
  static constexpr int first = 0;
  static constexpr int stride = 1;

  static void wait() {}
  HWY_INLINE void add(int index, Vec value) {
    const Doubles parts = widened(value);
    for (int lane = 0; lane < lanes; ++lane) totals[index][lane] += parts[lane];
  }
  HWY_INLINE void add_reciprocal(Vec value) { reciprocals.multiply(value); }

  std::vector<Doubles> totals;
  LogProduct reciprocals;
};

int filter_lanes() { return lanes; }

HWY_FLATTEN void filter_in_lanes(const backend::FilterSpec& spec, std::span<const backend::ParameterSet> sets,
                                 float* room, double* results) {
  const Vectors<Covariance> of = sets_in_lanes(sets);
  Alone team{std::vector<Doubles>(spec.result_size())};
  auto* vectors = reinterpret_cast<Vec*>(room);
  if (spec.terms == 4) Filter<4, Alone>(spec.view(), of[0], of[1], vectors, team).run();
  if (spec.terms == 5) Filter<5, Alone>(spec.view(), of[0], of[1], vectors, team).run();
  const Doubles& logs = team.reciprocals.take_logs();
  for (int lane = 0; lane < lanes; ++lane) team.totals[0][lane] = spec.log_scales - 2 * logs[lane];
  write_by_set(team.totals, sets.size(), results);
}

}  // namespace
}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::cpu {

namespace {

/// The terms of far sites fade into denormal numbers, with which some processors are very slow.
class FlushDenormals {
#if HWY_ARCH_X86
 public:
  FlushDenormals() { _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;
  ~FlushDenormals() { _MM_SET_FLUSH_ZERO_MODE(before_); }

 private:
  unsigned before_ = _MM_GET_FLUSH_ZERO_MODE();
#endif
};

}  // namespace

HWY_EXPORT(filter_lanes);
HWY_EXPORT(filter_in_lanes);

std::unique_ptr<backend::Likelihood> make_filter(const std::shared_ptr<const backend::FilterSpec>& spec, int threads) {
  return std::make_unique<LaneLikelihood>(
      HWY_DYNAMIC_DISPATCH(filter_lanes)(), spec->view().room(spec->terms), threads,
      [spec](std::span<const backend::ParameterSet> sets, int /*team*/, float* room, double* results) {
        [[maybe_unused]] const FlushDenormals flush;
        HWY_DYNAMIC_DISPATCH(filter_in_lanes)(*spec, sets, room, results);
      });
}

}  // namespace aerofuse::cpu
#endif
