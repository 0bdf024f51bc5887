#include "cpu/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

#include "cpu/recolour-inl.hpp"
#include "cpu/sweep-inl.hpp"
#include "cpu/transport-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {
namespace {

void update_any_day(const Pass& pass, int day, int shifted, float* scratch) {
  const RowPool pool(scratch, pass.data.row);
  switch (pass.data.spec.neighbours) {
    case 4:
      DaySweep<4>(pass, day, shifted, pool).run();
      break;
    case 8:
      DaySweep<8>(pass, day, shifted, pool).run();
      break;
    default:
      DaySweep<12>(pass, day, shifted, pool).run();
  }
}

void measure_any_day(const Pass& pass, int day, float* scratch) {
  switch (pass.data.spec.neighbours) {
    case 4:
      measure_day<4>(pass, day, scratch);
      break;
    case 8:
      measure_day<8>(pass, day, scratch);
      break;
    default:
      measure_day<12>(pass, day, scratch);
  }
}

const Kernels* kernel_table() {
  static const Kernels table{hwy::TargetName(HWY_TARGET),
                             shift_day,
                             update_any_day,
                             measure_any_day,
                             floor_day,
                             residual_day,
                             analyse,
                             synthesise,
                             recolour};
  return &table;
}

}  // namespace
}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::cpu {

HWY_EXPORT(kernel_table);

const Kernels& best_kernels() { return *HWY_DYNAMIC_DISPATCH(kernel_table)(); }

std::size_t scratch_floats(const backend::LatticeSpec& spec) {
  const Shape shape = spec.shape;
  const auto pitch = static_cast<std::size_t>(RowLayout(shape.cols, phase_count(spec.neighbours)).pitch());
  const std::size_t sweep =
      pitch * (5 * spec.row_splines.count + 5 * ring_rows(spec.neighbours) + 13) + 10UL * line_floats;
  const std::size_t transform = pitch * shape.rows + 2UL * line_floats * (std::max(shape.rows, shape.cols) + 1);
  return std::max({sweep, transform, std::size_t{2} * mode_block * shape.days});
}

}  // namespace aerofuse::cpu
#endif
