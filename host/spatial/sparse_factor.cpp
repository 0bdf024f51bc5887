#include "spatial/sparse_factor.hpp"

#include "core/parallel.hpp"

namespace aerofuse::spatial {

SparseFactor::SparseFactor(std::shared_ptr<const backend::VecchiaPattern> pattern, backend::Vecchia& factor)
    : pattern_(std::move(pattern)), weights_(pattern_->members.size()) {
  factor.read(weights_);
}

Vector SparseFactor::times(const Vector& vector) const {
  const Index width = pattern_->width;
  Vector white(vector.size());
  share_runs(vector.size(), [&](Index first, Index end) {
    for (Index row = first; row < end; ++row) {
      double sum = 0;
      for (Index at = row * width; at < (row + 1) * width; ++at)
        sum += weights_[at] * vector[std::max(pattern_->members[at], 0)];
      white[row] = sum;
    }
  });
  return white;
}

Matrix SparseFactor::times_rows(const Matrix& vectors) const {
  Matrix white(vectors.rows(), vectors.cols());
  for (Index row = 0; row < white.rows(); ++row) white.row(row) = times(vectors.row(row));
  return white;
}

Vector SparseFactor::precision_diagonal(const Matrix& columns, const Matrix& covariance,
                                        const backend::FactorColumns& by_columns) const {
  const backend::VecchiaPattern& pattern = *pattern_;
  const Matrix white = times_rows(columns);
  std::vector<int> site_of;
  for (int site = 0; site < pattern.sites(); ++site) site_of.resize(pattern.first_row[site + 1], site);
  Vector diagonal = Vector::Zero(pattern.rows());
  share_out(pattern.sites(), [&](int site) {
    const int first = pattern.first_row[site];
    Matrix sums = Matrix::Zero(covariance.rows(), pattern.first_row[site + 1] - first);
    for (int own = first; own < pattern.first_row[site + 1]; ++own) {
      auto sum = sums.col(own - first);
      for (int at = by_columns.first_use[own]; at < by_columns.first_use[own + 1]; ++at) {
        const auto [row, weight] = by_columns.uses[at];
        diagonal[own] += double{weight} * weight;
        sum.tail(columns.rows()) += weight * white.col(row);
        for (int other = row * pattern.width; other < (row + 1) * pattern.width; ++other)
          sum[site_of[std::max(pattern.members[other], 0)]] += double{weight} * weights_[other];
      }
    }
    const Vector sizes = sums.cwiseAbs().rowwise().sum();
    std::vector<Index> touched;
    for (Index index = 0; index < sizes.size(); ++index) {
      if (sizes[index] > 0) touched.push_back(index);
    }
    sums = sums(touched, Eigen::all).eval();
    diagonal.segment(first, sums.cols()) -=
        product(covariance(touched, touched), sums).cwiseProduct(sums).colwise().sum();
  });
  return diagonal;
}

Vector SparseFactor::precision_times(const Vector& vector) const {
  const Index width = pattern_->width;
  const Vector white = times(vector);
  Vector result = Vector::Zero(vector.size());
  for (Index row = 0; row < vector.size(); ++row) {
    for (Index at = row * width; at < (row + 1) * width; ++at)
      result[std::max(pattern_->members[at], 0)] += weights_[at] * white[row];
  }
  return result;
}

Vector SparseFactor::precision_times(const Vector& vector, const backend::FactorColumns& by_columns) const {
  const Vector white = times(vector);
  Vector result = Vector::Zero(vector.size());
  share_runs(vector.size(), [&](Index first, Index end) {
    for (Index own = first; own < end; ++own) {
      double sum = 0;
      for (int at = by_columns.first_use[own]; at < by_columns.first_use[own + 1]; ++at)
        sum += by_columns.uses[at].weight * white[by_columns.uses[at].row];
      result[own] = sum;
    }
  });
  return result;
}

Matrix SparseFactor::gram(const Matrix& columns) const {
  const backend::VecchiaPattern& pattern = *pattern_;
  Matrix all = Matrix::Zero(pattern.sites() + columns.rows(), pattern.sites() + columns.rows());
  const auto of_site = [&](int site) {
    const int touched = pattern.touched_by(site);
    Matrix block = Matrix::Zero(touched + columns.rows(), pattern.first_row[site + 1] - pattern.first_row[site]);
    for (Index row = 0; row < block.cols(); ++row) {
      const Index first = (pattern.first_row[site] + row) * pattern.width;
      for (Index at = first; at < first + pattern.width; ++at) {
        if (pattern.members[at] < 0) continue;
        block(pattern.block_columns[at], row) += weights_[at];
        block.col(row).tail(columns.rows()) += weights_[at] * columns.col(pattern.members[at]);
      }
    }
    return product(block, block.transpose());
  };
  // A few at a time, which are added in order.
  std::vector<Matrix> made(pattern.rows() < 20'000 ? 1 : 4 * spare_threads());
  const auto at_once = static_cast<int>(made.size());
  for (int site = 0; site < pattern.sites(); ++site) {
    if (site % at_once == 0)
      share_out(std::min(at_once, pattern.sites() - site), [&](int k) { made[k] = of_site(site + k); });
    std::vector<int> indices(pattern.touched.begin() + pattern.first_touched[site],
                             pattern.touched.begin() + pattern.first_touched[site + 1]);
    for (int column = 0; column < columns.rows(); ++column) indices.push_back(pattern.sites() + column);
    all(indices, indices) += made[site % at_once];
  }
  return all;
}

}  // namespace aerofuse::spatial
