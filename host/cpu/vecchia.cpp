#include <cblas.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "cpu/points.hpp"
#include "cpu/vecchia_kernels.hpp"

namespace aerofuse::cpu {
namespace {

class CpuVecchia final : public backend::Vecchia {
 public:
  CpuVecchia(std::shared_ptr<const backend::VecchiaSpec> spec, int threads)
      : spec_(std::move(spec)), pattern_(*spec_->pattern), threads_(threads), weights_(pattern_.members.size()) {}

  double factor(const backend::DailyLaw& law) override {
    constexpr int batch = 512;
    std::vector<double> logs((pattern_.rows() + batch - 1) / batch);
#pragma omp parallel for schedule(dynamic) num_threads(threads_) if (threads_ > 1)
    for (int first = 0; first < pattern_.rows(); first += batch) {
      const int end = std::min(first + batch, pattern_.rows());
      factor_rows(*spec_, law, first, end, weights_.data());
      double sum = 0;
      for (std::size_t row = first; std::cmp_less(row, end); ++row)
        sum += std::log(double{weights_[(row + 1) * pattern_.width - 1]});
      logs[first / batch] = sum;
    }
    const double total = std::accumulate(logs.begin(), logs.end(), 0.0);
    return std::isfinite(total) ? -2 * total : NAN;
  }

  /// The blocks are added in order, so the sums do not depend on the threads.
  void gram(std::span<double> square) override {
    std::ranges::fill(square, 0);
    const int batch = threads_ > 1 ? 16 * threads_ : 1;
    products_.resize(batch);
    for (int first = 0; first < pattern_.sites(); first += batch) {
      const int end = std::min(first + batch, pattern_.sites());
      if (threads_ == 1) {
        multiply_block(first, products_[0]);
      } else {
#pragma omp parallel for schedule(dynamic) num_threads(threads_)
        for (int site = first; site < end; ++site) multiply_block(site, products_[site - first]);
      }
      for (int site = first; site < end; ++site) add_block(site, products_[site - first], square);
    }
  }

  void read(std::span<float> weights) override { std::ranges::copy(weights_, weights.begin()); }

 private:
  /// B'B, where B is the site's rows of U [H X].
  void multiply_block(int site, std::vector<double>& product) const {
    const int touched = pattern_.touched_by(site);
    const std::size_t columns = spec_->columns;
    const int size = touched + spec_->columns;
    const int rows = pattern_.first_row[site + 1] - pattern_.first_row[site];
    thread_local std::vector<double> block;
    block.assign(static_cast<std::size_t>(rows) * size, 0);
    for (std::size_t row = 0; std::cmp_less(row, rows); ++row) {
      const std::size_t first = (pattern_.first_row[site] + row) * pattern_.width;
      const float* weights = &weights_[first];
      const int* members = &pattern_.members[first];
      double* into = &block[row * size];
      for (int slot = 0; slot < pattern_.width; ++slot) into[pattern_.block_columns[first + slot]] += weights[slot];
      for (std::size_t column = 0; column < columns; ++column) {
        double sum = 0;
        for (int slot = 0; slot < pattern_.width; ++slot)
          sum += weights[slot] * spec_->values[std::max(members[slot], 0) * columns + column];
        into[touched + column] = sum;
      }
    }
    product.resize(static_cast<std::size_t>(size) * size);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, size, rows, 1, block.data(), size, 0, product.data(), size);
  }

  void add_block(int site, const std::vector<double>& product, std::span<double> square) const {
    std::vector<std::size_t> indices(pattern_.touched_by(site) + spec_->columns);
    for (int k = 0; k < std::ssize(indices); ++k) indices[k] = spec_->gram_index(site, k);
    for (std::size_t col = 0; col < indices.size(); ++col) {
      double* into = &square[indices[col] * spec_->gram_size()];
      for (std::size_t row = col; row < indices.size(); ++row)
        into[indices[row]] += product[col * indices.size() + row];
    }
  }

  std::shared_ptr<const backend::VecchiaSpec> spec_;
  const backend::VecchiaPattern& pattern_;
  int threads_;
  std::vector<float> weights_;
  std::vector<std::vector<double>> products_;
};

}  // namespace

std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec, int threads) {
  return std::make_unique<CpuVecchia>(std::move(spec), threads);
}

}  // namespace aerofuse::cpu
