#pragma once

#include <Eigen/Core>

#include "core/exponentials.hpp"
#include "core/random.hpp"

namespace aerofuse::mcmc {

Eigen::VectorXd standard_normals(Eigen::Index count, Random& random);

/// A draw from the Gaussian with this precision, of which the lower triangle is read and destroyed, and linear term.
/// With k for `relaxation`, it is (1 + k) mean + sqrt(1 - k^2) noise: the over-relaxed draw from a present value of 0.
Eigen::VectorXd draw_gaussian(Eigen::MatrixXd& precision, const Eigen::VectorXd& linear, Random& random,
                              double relaxation = 0);

template <class Matrix>
void archive_matrix(Archive& archive, Matrix& matrix) {
  Eigen::Index rows = matrix.rows();
  Eigen::Index cols = matrix.cols();
  archive(rows, cols);
  matrix.resize(rows, cols);
  archive.values(matrix.data(), matrix.size());
}

/// Several times as quick as Eigen's, which has only the vectors of the oldest processors.
inline Eigen::ArrayXXf exps_of(Eigen::ArrayXXf values) {
  take_exponentials({values.data(), static_cast<std::size_t>(values.size())});
  return values;
}
inline Eigen::ArrayXXf logs_of(Eigen::ArrayXXf values) {
  take_logarithms({values.data(), static_cast<std::size_t>(values.size())});
  return values;
}

struct Eigensystem {
  Eigen::VectorXd values;  ///< rising
  Eigen::MatrixXd vectors;
};

Eigensystem eigensystem_of(const Eigen::MatrixXd& symmetric);

}  // namespace aerofuse::mcmc
