// The sign-constrained CAR field: a colour at a time, with truncated normals.

#include "core/philox.hpp"
#include "points.cuh"

namespace aerofuse::cuda {
namespace {

using backend::ArealSums;
using backend::ArealView;

/// A thread for each cell of the stage's colour. Traffic: about 16 bytes a cell.
__global__ void update_colour(std::size_t items, ArealView view, backend::ArealLaw law, int stage, uint2 key) {
  if (item_index() >= items) return;
  const int half = (view.cols + 1) / 2;
  const auto row = static_cast<int>(item_index() / half);
  const int col = 2 * static_cast<int>(item_index() % half) + (row + stage) % 2;
  if (col >= view.cols) return;
  const auto cell = static_cast<unsigned>(row * view.cols + col);
  view.field[cell] = view.draw(law, row, col, [&](std::uint32_t attempt) {
    const uint4 words =
        curand_Philox4x32_10(uint4{cell, 256U * stage + attempt, 0, static_cast<unsigned>(Purpose::areal)}, key);
    return backend::Words{words.x, words.y};
  });
}

__global__ void copy_scaled(std::size_t items, const float* from, float scale, float shift, float* to) {
  if (item_index() < items) to[item_index()] = scale * from[item_index()] + shift;
}

/// A thread for each column, so that reads coalesce and the order of adding is fixed.
__global__ void sum_columns(std::size_t items, ArealView view, ArealSums* sums, float* marked) {
  if (item_index() >= items) return;
  const auto col = static_cast<int>(item_index());
  ArealSums total;
  for (int row = 0; row < view.rows; ++row) {
    total.add(view.sums_at(row, col));
    if (const int term = view.term_of[row * view.cols + col]; term >= 0)
      marked[term] = view.field[row * view.cols + col];
  }
  sums[col] = total;
}

class CudaArealField final : public backend::ArealField {
 public:
  explicit CudaArealField(const backend::ArealSpec& spec)
      : cells_(spec.output.size()),
        output_(spec.output, stream_),
        term_of_(backend::term_of_cells(spec), stream_),
        field_(cells_, stream_),
        before_(cells_, stream_),
        terms_(sizeof(backend::CellTerm) * (spec.marked.size() + 1), stream_),
        results_(sizeof(ArealSums) * spec.cols + sizeof(float) * spec.marked.size(), stream_),
        view_{spec.rows,    spec.cols, output_.data(), term_of_.data(), terms_.device<backend::CellTerm>(0),
              field_.data()} {}

  void write(std::span<const float> field) override {
    stream_.upload(field_.data(), field.data(), field.size_bytes());
    stream_.wait();
  }

  void read(std::span<float> field) override {
    stream_.download(field.data(), field_.data(), field.size_bytes());
    stream_.wait();
  }

  void sweep(const backend::ArealSweep& sweep) override {
    std::copy(sweep.terms.begin(), sweep.terms.end(), terms_.host<backend::CellTerm>(0));
    terms_.upload(stream_);
    launch_items(copy_scaled, cells_, stream_, field_.data(), 1, 0, before_.data());
    const std::size_t items = static_cast<std::size_t>(view_.rows) * ((view_.cols + 1) / 2);
    for (int stage = 0; stage < sweep.stages; ++stage)
      launch_items(update_colour, items, stream_, view_, sweep.law, stage, uint2{sweep.seed, sweep.stream});
    stream_.wait();
  }

  void undo() override { launch_items(copy_scaled, cells_, stream_, before_.data(), 1, 0, field_.data()); }

  void rescale(float scale, float shift) override {
    launch_items(copy_scaled, cells_, stream_, field_.data(), scale, shift, field_.data());
  }

  ArealSums measure(std::span<float> marked) override {
    const std::size_t after_sums = sizeof(ArealSums) * view_.cols;
    launch_items(sum_columns, view_.cols, stream_, view_, results_.device<ArealSums>(0),
                 results_.device<float>(after_sums));
    results_.download(stream_);
    stream_.wait();
    std::copy_n(results_.host<float>(after_sums), marked.size(), marked.begin());
    ArealSums total;
    for (int col = 0; col < view_.cols; ++col) total.add(results_.host<ArealSums>(0)[col]);
    return total;
  }

 private:
  Stream stream_;
  std::size_t cells_;
  DeviceArray<float> output_;
  DeviceArray<int> term_of_;
  DeviceArray<float> field_;
  DeviceArray<float> before_;
  Mirror terms_;
  Mirror results_;
  ArealView view_;
};

}  // namespace

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec) {
  return std::make_unique<CudaArealField>(spec);
}

}  // namespace aerofuse::cuda
