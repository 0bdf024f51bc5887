#include "mcmc/linear.hpp"

#include <Eigen/Eigenvalues>

#include "core/error.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {

Eigen::VectorXd standard_normals(Eigen::Index count, Random& random) {
  Eigen::VectorXd normals(count);
  for (double& value : normals) value = random.normal();
  return normals;
}

Eigen::VectorXd draw_gaussian(Eigen::MatrixXd& precision, const Eigen::VectorXd& linear, Random& random,
                              double relaxation) {
  if (!spatial::cholesky(precision)) {
    fail(
        "The coefficients are not identified: their precision is singular. Use fewer --knots or --covariates, or "
        "narrower priors.");
  }
  Eigen::VectorXd drawn = (1 + relaxation) * linear;
  spatial::whiten(precision, drawn);
  drawn += std::sqrt(1 - relaxation * relaxation) * standard_normals(linear.size(), random);
  spatial::whiten_transposed(precision, drawn);
  return drawn;
}

Eigensystem eigensystem_of(const Eigen::MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

}  // namespace aerofuse::mcmc
