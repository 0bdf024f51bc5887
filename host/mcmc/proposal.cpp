#include "mcmc/proposal.hpp"

#include <algorithm>
#include <cmath>

#include "mcmc/linear.hpp"

namespace aerofuse::mcmc {

Proposal::Proposal(Eigen::VectorXd centre, const Eigen::MatrixXd& covariance, double degrees_of_freedom, double step)
    : centre_(std::move(centre)), step_(step), degrees_of_freedom_(degrees_of_freedom) {
  set_covariance(covariance);
}

void Proposal::set_covariance(const Eigen::MatrixXd& covariance) {
  const Eigensystem system = eigensystem_of(covariance);
  const Eigen::VectorXd scales = system.values.cwiseMax(1e-24).cwiseSqrt();
  root_ = system.vectors * scales.asDiagonal();
  inverse_root_ = scales.cwiseInverse().asDiagonal() * system.vectors.transpose();
}

Proposal::Move Proposal::operator()(const Eigen::VectorXd& from, Random& random, double reflection) const {
  const double power = (degrees_of_freedom_ + static_cast<double>(from.size())) / 2;
  const Eigen::VectorXd old_white = inverse_root_ * (from - centre_);
  const double old_distance = degrees_of_freedom_ + old_white.squaredNorm();
  // The t is a normal with a random scale: draw the scale given the point, and step within that normal.
  const double scale = std::sqrt(old_distance / 2 / random.gamma(power));
  const double kept = step_ < 1 ? std::sqrt(1 - step_ * step_) : -reflection;
  const double fresh = step_ < 1 ? step_ : std::sqrt(1 - reflection * reflection);
  const Eigen::VectorXd white = kept * old_white + fresh * scale * standard_normals(from.size(), random);
  return {centre_ + root_ * white, power * std::log((degrees_of_freedom_ + white.squaredNorm()) / old_distance)};
}

Proposal::Move Proposal::nearby(const Eigen::VectorXd& from, Random& random) const {
  const double length = 2.4 / std::sqrt(static_cast<double>(from.size())) * std::exp(-1.5 * random.uniform());
  return {from + length * root_ * standard_normals(from.size(), random), 0};
}

Eigen::VectorXd Proposal::scatter(double spread, Random& random) const {
  const Eigen::VectorXd offset = spread * root_ * standard_normals(centre_.size(), random);
  return centre_ + offset.cwiseMax(-2).cwiseMin(2);
}

void Proposal::learn(const Eigen::MatrixXd& positions, double firmness, double widening) {
  constexpr double inertia = 10;
  const auto count = static_cast<double>(positions.cols());
  centre_ = (inertia * centre_ + positions.rowwise().sum()) / (inertia + count);
  const Eigen::MatrixXd deviations = positions.colwise() - centre_;
  set_covariance(
      (firmness * root_.lazyProduct(root_.transpose()) + widening * deviations.lazyProduct(deviations.transpose())) /
      (firmness + count));
}

void Proposal::tune_step(double acceptance) { step_ = std::clamp(step_ * std::exp(2 * (acceptance - 0.3)), 1e-3, 1.0); }

void Proposal::archive(Archive& archive) {
  archive(centre_, step_);
  for (Eigen::MatrixXd* matrix : {&root_, &inverse_root_}) {
    matrix->resize(centre_.size(), centre_.size());
    archive.values(matrix->data(), matrix->size());
  }
}

}  // namespace aerofuse::mcmc
