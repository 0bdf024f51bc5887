#pragma once

// Dense factors and products on Eigen's matrices. OpenBLAS does the large ones, since it picks its instructions at run
// time; plain loops do the small ones, where a call costs more than its work.

#include <Eigen/Core>
#include <span>

namespace aerofuse::spatial {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;
using Index = Eigen::Index;
using MatrixView = Eigen::Ref<Matrix>;
using ConstMatrixView = Eigen::Ref<const Matrix>;

/// Replaces the lower triangle by its Cholesky factor L. False if the matrix is not positive definite.
[[nodiscard]] bool cholesky(Matrix& matrix);
/// Likewise, where failure is an error.
void require_cholesky(Matrix& matrix);
/// log |L L'|
double log_determinant(const Matrix& factor);
/// columns = L^-1 columns
void whiten(const Matrix& factor, MatrixView columns);
/// columns = L'^-1 columns
void whiten_transposed(const Matrix& factor, MatrixView columns);
/// columns = (L L')^-1 columns
void solve(const Matrix& factor, const MatrixView& columns);
/// L noise
Vector colour(const Matrix& factor, Vector noise);
/// From L to L^-1, with zeros above the diagonal.
void invert_factor(Matrix& factor);
/// From L to the whole of (L L')^-1.
void invert(Matrix& factor);

/// a b
Matrix product(const ConstMatrixView& a, const ConstMatrixView& b);
Eigen::MatrixXf float_product(const Eigen::Ref<const Eigen::MatrixXf>& a, const Eigen::Ref<const Eigen::MatrixXf>& b);
/// a' b
Matrix cross_product(const ConstMatrixView& a, const ConstMatrixView& b);
/// The lower triangle alone of scale matrix(kept, kept), for indices in rising order.
Matrix lower_block(const Matrix& matrix, std::span<const Index> kept, double scale);
/// With a column of a matrix that has as many rows.
double dot(const double* column, const Vector& vector);

}  // namespace aerofuse::spatial
