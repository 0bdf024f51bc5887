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
