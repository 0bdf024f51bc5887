#include "mcmc/nonnegative.hpp"

#include <vector>

#include "spatial/dense.hpp"

namespace aerofuse::mcmc {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

Vector nonnegative_least_squares(const Matrix& design, const Vector& values) {
  const Vector scales = design.colwise().norm().cwiseMax(1e-100).cwiseInverse();
  Matrix gram = scales.asDiagonal() * spatial::cross_product(design, design) * scales.asDiagonal();
  gram.diagonal().array() += 1e-13;
  const Vector pull = scales.cwiseProduct(spatial::cross_product(design, values).col(0));
  Vector x = Vector::Zero(pull.size());
  std::vector<Index> listed;
  const auto free = [&] { return Eigen::Map<const Eigen::ArrayX<Index>>(listed.data(), std::ssize(listed)); };
  for (Index round = 0; round < 5 * x.size(); ++round) {
    Vector slopes = pull - spatial::product(gram, x);
    slopes(free()).setZero();
    Index steepest = 0;
    if (!(slopes.maxCoeff(&steepest) > 1e-9 * values.norm())) break;
    listed.push_back(steepest);
    // Toward the best fit of the free ones, dropping each that reaches zero on the way.
    for (bool blocked = true; blocked && !listed.empty();) {
      Matrix factor = gram(free(), free());
      if (!spatial::cholesky(factor)) return scales.cwiseProduct(x);
      Vector best = pull(free());
      spatial::solve(factor, best);
      const Vector now = x(free());
      const Vector reaches = (best.array() < 0).select(now.array() / (now - best).array(), 1);
      Index first = 0;
      const double reach = reaches.minCoeff(&first);
      x(free()) = (now + reach * (best - now)).cwiseMax(0);
      blocked = best[first] < 0;
      if (!blocked) continue;
      x[listed[first]] = 0;
      listed.erase(listed.begin() + first);
    }
  }
  return scales.cwiseProduct(x);
}

}  // namespace aerofuse::mcmc
