#include "spatial/sparse_factor.hpp"

namespace aerofuse::spatial {

SparseFactor::SparseFactor(std::shared_ptr<const backend::VecchiaPattern> pattern, backend::Vecchia& factor)
    : pattern_(std::move(pattern)), weights_(pattern_->members.size()) {
  factor.read(weights_);
}

Vector SparseFactor::times(const Vector& vector) const {
  const Index width = pattern_->width;
  return Vector::NullaryExpr(vector.size(), [&](Index row) {
    double sum = 0;
    for (Index at = row * width; at < (row + 1) * width; ++at)
      sum += weights_[at] * vector[std::max(pattern_->members[at], 0)];
    return sum;
  });
}

Matrix SparseFactor::times_rows(const Matrix& vectors) const {
  Matrix white(vectors.rows(), vectors.cols());
  for (Index row = 0; row < white.rows(); ++row) white.row(row) = times(vectors.row(row));
  return white;
}

Vector SparseFactor::precision_diagonal(const Matrix& columns, const Matrix& covariance) const {
  const backend::VecchiaPattern& pattern = *pattern_;
  const Matrix white = times_rows(columns);
  std::vector<int> site_of;
  for (int site = 0; site < pattern.sites(); ++site) site_of.resize(pattern.first_row[site + 1], site);
  // Where in U each site's readings stand.
  std::vector<std::vector<int>> uses(pattern.sites());
  for (int at = 0; at < std::ssize(weights_); ++at) {
    if (pattern.members[at] >= 0) uses[site_of[pattern.members[at]]].push_back(at);
  }
  Vector diagonal = Vector::Zero(pattern.rows());
  for (int site = 0; site < pattern.sites(); ++site) {
    const int first = pattern.first_row[site];
    Matrix sums = Matrix::Zero(covariance.rows(), pattern.first_row[site + 1] - first);
    for (const int at : uses[site]) {
      const int row = at / pattern.width;
      auto sum = sums.col(pattern.members[at] - first);
      diagonal[pattern.members[at]] += double{weights_[at]} * weights_[at];
      sum.tail(columns.rows()) += weights_[at] * white.col(row);
      for (int other = row * pattern.width; other < (row + 1) * pattern.width; ++other)
        sum[site_of[std::max(pattern.members[other], 0)]] += double{weights_[at]} * weights_[other];
    }
    const Vector sizes = sums.cwiseAbs().rowwise().sum();
    std::vector<Index> touched;
    for (Index index = 0; index < sizes.size(); ++index) {
      if (sizes[index] > 0) touched.push_back(index);
    }
    sums = sums(touched, Eigen::all).eval();
    diagonal.segment(first, sums.cols()) -=
        product(covariance(touched, touched), sums).cwiseProduct(sums).colwise().sum();
  }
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

Matrix SparseFactor::gram(const Matrix& columns) const {
  const backend::VecchiaPattern& pattern = *pattern_;
  Matrix all = Matrix::Zero(pattern.sites() + columns.rows(), pattern.sites() + columns.rows());
  for (int site = 0; site < pattern.sites(); ++site) {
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
    std::vector<int> indices(pattern.touched.begin() + pattern.first_touched[site],
                             pattern.touched.begin() + pattern.first_touched[site + 1]);
    for (int column = 0; column < columns.rows(); ++column) indices.push_back(pattern.sites() + column);
    all(indices, indices) += product(block, block.transpose());
  }
  return all;
}

}  // namespace aerofuse::spatial
