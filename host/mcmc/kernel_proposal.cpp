#include "mcmc/kernel_proposal.hpp"

#include <cmath>

#include "mcmc/linear.hpp"

namespace aerofuse::mcmc {
namespace {

constexpr Eigen::Index most_centres = 200;
constexpr double degrees_of_freedom = 4;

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
  centres_.resize(positions.rows(), count);
  // Drawing the centres in makes up for some of the spread that the kernels add.
  for (Eigen::Index k = 0; k < count; ++k)
    centres_.col(k) =
        inverse_root_.lazyProduct(mean + std::sqrt(1 - width * width) * deviations.col(k * positions.cols() / count));
}

double KernelProposal::log_density(const Eigen::VectorXd& white) const {
  double sum = 0;
  for (Eigen::Index k = 0; k < centres_.cols(); ++k) {
    const double root = 1 / std::sqrt(1 + (white - centres_.col(k)).squaredNorm() / degrees_of_freedom);
    double term = 1;
    for (Eigen::Index power = 0; power < white.size() + static_cast<Eigen::Index>(degrees_of_freedom); ++power)
      term *= root;
    sum += term;
  }
  return std::log(sum);
}

Proposal::Move KernelProposal::operator()(const Eigen::VectorXd& from, Random& random) const {
  const auto centre = static_cast<Eigen::Index>(random.below(centres_.cols()));
  const double scale = std::sqrt(degrees_of_freedom / 2 / random.gamma(degrees_of_freedom / 2));
  const Eigen::VectorXd white = centres_.col(centre) + scale * standard_normals(from.size(), random);
  return {root_.lazyProduct(white), log_density(inverse_root_.lazyProduct(from)) - log_density(white)};
}

void KernelProposal::archive(Archive& archive) {
  Eigen::Index size = centres_.rows();
  Eigen::Index count = centres_.cols();
  archive(size, count);
  root_.resize(size, size);
  inverse_root_.resize(size, size);
  centres_.resize(size, count);
  for (Eigen::MatrixXd* matrix : {&root_, &inverse_root_, &centres_}) archive.values(matrix->data(), matrix->size());
}

}  // namespace aerofuse::mcmc
