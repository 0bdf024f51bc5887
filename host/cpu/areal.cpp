#include <algorithm>

#include "core/philox.hpp"
#include "cpu/points.hpp"

namespace aerofuse::cpu {
namespace {

class CpuArealField final : public backend::ArealField {
 public:
  explicit CpuArealField(const backend::ArealSpec& spec)
      : spec_(spec), term_of_(backend::term_of_cells(spec)), field_(spec.output.size()) {}

  void write(std::span<const float> field) override { field_.assign(field.begin(), field.end()); }
  void read(std::span<float> field) override { std::ranges::copy(field_, field.begin()); }

  void sweep(const backend::ArealSweep& sweep) override {
    before_ = field_;
    const backend::ArealView plane = view(sweep.terms.data());
    for (int stage = 0; stage < sweep.stages; ++stage) {
      for (int row = 0; row < spec_.rows; ++row) {
        for (int col = (row + stage) % 2; col < spec_.cols; col += 2) {
          const auto cell = static_cast<std::uint32_t>(row * spec_.cols + col);
          field_[cell] = plane.draw(sweep.law, row, col, [&](std::uint32_t attempt) {
            const Philox::Block words =
                Philox::generate({cell, 256U * stage + attempt, 0, static_cast<std::uint32_t>(Purpose::areal)},
                                 sweep.seed, sweep.stream);
            return backend::Words{words[0], words[1]};
          });
        }
      }
    }
  }

  void undo() override { field_ = before_; }

  void rescale(float scale, float shift) override {
    for (float& value : field_) value = scale * value + shift;
  }

  backend::ArealSums measure(std::span<float> marked) override {
    const backend::ArealView plane = view(nullptr);
    backend::ArealSums sums;
    for (int row = 0; row < spec_.rows; ++row) {
      for (int col = 0; col < spec_.cols; ++col) sums.add(plane.sums_at(row, col));
    }
    std::ranges::transform(spec_.marked, marked.begin(), [&](int cell) { return field_[cell]; });
    return sums;
  }

 private:
  backend::ArealView view(const backend::CellTerm* terms) {
    return {spec_.rows, spec_.cols, spec_.output.data(), term_of_.data(), terms, field_.data()};
  }

  backend::ArealSpec spec_;
  std::vector<int> term_of_;
  std::vector<float> field_;
  std::vector<float> before_;
};

}  // namespace

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec) {
  return std::make_unique<CpuArealField>(spec);
}

}  // namespace aerofuse::cpu
