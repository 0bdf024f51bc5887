#include "runtime/kernel_cases.hpp"

#include "backend/splines.hpp"
#include "core/memory.hpp"
#include "core/random.hpp"

namespace aerofuse::runtime {

KernelCases::KernelCases(const backend::Backend& backend, Shape shape, int neighbours, int threads) {
  const auto splines = [](int size) { return backend::axis_splines(size, backend::default_knots(size)); };
  const backend::LatticeSpec spec{.shape = shape,
                                  .neighbours = neighbours,
                                  .row_splines = splines(shape.rows),
                                  .col_splines = splines(shape.cols),
                                  .threads_per_lane = threads,
                                  .transform = Transform::log};
  require_memory(backend.bytes_needed(spec), backend.bytes_free(), "This --size",
                 "the " + backend.name() + " back end");
  lattice_ = backend.make_lattice(spec);
  Random random(1, 0, Purpose::sample);
  std::vector<float> plane(shape.plane());
  for (float& value : plane) value = static_cast<float>(0.7 * random.normal());
  // A reading in 1% of the cells, as in the paper.
  backend::Observations observations;
  for (int line = 0; line < shape.days * shape.rows; ++line) {
    if (line % shape.rows == 0) lattice_->write(backend::LatticeArray::grid, 0, line / shape.rows, plane);
    observations.row_start.push_back(static_cast<int>(observations.readings.size()));
    for (auto col = static_cast<int>(random.below(100)); col < shape.cols; col += 100)
      observations.readings.push_back({line % shape.rows, col, 0.1F, -1});
  }
  observations.row_start.push_back(static_cast<int>(observations.readings.size()));
  lattice_->observe(observations);
  shift_.splines.assign(static_cast<std::size_t>(shape.days) * spec.splines(), 1e-3F);
  means_ = {std::vector<float>(shape.days), shift_, {}};
  input_.law = {{0.345F, 16.8F}, {0.4F, 14.5F}, 2, 25, 0};
  lattice_->prepare_transport(means_.offset, 32);
}

void KernelCases::sweep(float moment_weight, bool shifts) {
  const backend::SumsFor sums_for = shifts ? backend::SumsFor::shift : backend::SumsFor::coefficients;
  input_ = {input_.law, 1, input_.sweep + 1, shifts ? &shift_ : nullptr, sums_for, moment_weight};
  lattice_->sweep(0, input_, means_, sums_);
}

std::vector<KernelCases::Case> KernelCases::cases() {
  return {{"memory floor", 12, [this] { lattice_->run_floor(backend::Floor::memory); }},
          {"noise floor", 0, [this] { lattice_->run_floor(backend::Floor::noise); }},
          {"sweep", 12, [this] { sweep(0, false); }},
          {"sweep with moments", 44, [this] { sweep(0.01F, false); }},
          {"sweep with shift", 12, [this] { sweep(0, true); }},
          {"transport", 36, [this] {
             lattice_->propose(0, {16.8F, 14.5F, -5.8F, 2, 2}, {16.9F, 14.6F, -5.9F, 2, 2}, backend::ModeMap::symmetric,
                               means_, backend::SumsFor::shift, sums_);
           }}};
}

}  // namespace aerofuse::runtime
