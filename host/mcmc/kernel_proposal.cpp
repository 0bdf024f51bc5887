#include "mcmc/kernel_proposal.hpp"

#include <cmath>

#include "mcmc/linear.hpp"

namespace aerofuse::mcmc {
namespace {

constexpr Eigen::Index most_centres = 128;
constexpr int degrees_of_freedom = 4;
constexpr double stretched_share = 0.3;

/// The sum of t densities, up to a constant, at these squared distances.
double kernel_sum(const Eigen::ArrayXd& squares, Eigen::Index size) {
  const Eigen::ArrayXd base = (1 + squares / degrees_of_freedom).inverse();
  Eigen::ArrayXd terms = size % 2 == 1 ? Eigen::ArrayXd(base.sqrt()) : Eigen::ArrayXd::Ones(base.size());
  for (Eigen::Index power = 0; power < (size + degrees_of_freedom) / 2; ++power) terms *= base;
  return terms.sum();
}

}  // namespace

KernelProposal::KernelProposal(const Eigen::MatrixXd& positions) {
  const Eigen::VectorXd mean = positions.rowwise().mean();
  const Eigen::MatrixXd deviations = positions.colwise() - mean;
  const Eigensystem system =
      eigensystem_of(deviations.lazyProduct(deviations.transpose()) / static_cast<double>(positions.cols()));
  const Eigen::Index count = std::min(most_centres, positions.cols());
  // Scott's rule.
  const double width = std::pow(static_cast<double>(count), -1 / (static_cast<double>(positions.rows()) + 4));
  const Eigen::VectorXd scales = width * system.values.cwiseMax(1e-24).cwiseSqrt();
  root_ = system.vectors * scales.asDiagonal();
  inverse_root_ = scales.cwiseInverse().asDiagonal() * system.vectors.transpose();
  stretches_ = inverse_root_ * (5 / width * root_.rowwise().norm()).cwiseMin(3).asDiagonal();
  centres_.resize(positions.rows(), count);
  // Drawing the centres in makes up for some of the spread that the kernels add.
  for (Eigen::Index k = 0; k < count; ++k)
    centres_.col(k) =
        inverse_root_.lazyProduct(mean + std::sqrt(1 - width * width) * deviations.col(k * positions.cols() / count));
}

double KernelProposal::log_density(const Eigen::VectorXd& white) const {
  const Eigen::MatrixXd gaps = centres_.colwise() - white;
  const Eigen::ArrayXd squares = gaps.colwise().squaredNorm();
  double sum = (1 - stretched_share) * kernel_sum(squares, white.size());
  for (const auto& stretch : stretches_.colwise()) {
    const double determinant = 1 + stretch.squaredNorm();
    const Eigen::ArrayXd along = gaps.transpose().lazyProduct(stretch);
    sum += stretched_share / static_cast<double>(white.size()) / std::sqrt(determinant) *
           kernel_sum(squares - along.square() / determinant, white.size());
  }
  return std::log(sum);
}

Proposal::Move KernelProposal::operator()(const Eigen::VectorXd& from, Random& random) const {
  const auto centre = static_cast<Eigen::Index>(random.below(centres_.cols()));
  const double scale = std::sqrt(degrees_of_freedom / 2.0 / random.gamma(degrees_of_freedom / 2.0));
  Eigen::VectorXd white = centres_.col(centre) + scale * standard_normals(from.size(), random);
  if (random.uniform() < stretched_share) {
    const auto coordinate = static_cast<Eigen::Index>(random.below(from.size()));
    white += scale * random.normal() * stretches_.col(coordinate);
  }
  return {root_.lazyProduct(white), log_density(inverse_root_.lazyProduct(from)) - log_density(white)};
}

void KernelProposal::archive(Archive& archive) {
  Eigen::Index size = centres_.rows();
  Eigen::Index count = centres_.cols();
  archive(size, count);
  root_.resize(size, size);
  inverse_root_.resize(size, size);
  centres_.resize(size, count);
  stretches_.resize(size, size);
  for (Eigen::MatrixXd* matrix : {&root_, &inverse_root_, &centres_, &stretches_})
    archive.values(matrix->data(), matrix->size());
}

}  // namespace aerofuse::mcmc
