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

}  // namespace aerofuse::spatial
