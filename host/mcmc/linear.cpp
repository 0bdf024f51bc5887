#include "mcmc/linear.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "core/error.hpp"

namespace aerofuse::mcmc {

Eigen::VectorXd standard_normals(Eigen::Index count, Random& random) {
  Eigen::VectorXd normals(count);
  for (double& value : normals) value = random.normal();
  return normals;
}

Eigen::VectorXd draw_gaussian(Eigen::MatrixXd& precision, const Eigen::VectorXd& linear, Random& random) {
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(precision);
  if (factor.info() != Eigen::Success) {
    fail(
        "The coefficients are not identified: their precision is singular. Use fewer --knots or --covariates, or "
        "narrower priors.");
  }
  return factor.matrixU().solve(factor.matrixL().solve(linear) + standard_normals(linear.size(), random));
}

Eigensystem eigensystem_of(const Eigen::MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

}  // namespace aerofuse::mcmc
