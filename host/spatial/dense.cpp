#include "spatial/dense.hpp"

#include <cblas.h>
#include <f77blas.h>

#include <cmath>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"

namespace aerofuse::spatial {
namespace {

constexpr Index small_side = 24;
/// Multiplications, below which a loop beats a call.
constexpr Index small_work = 2000;

blasint count(Index size) { return static_cast<blasint>(size); }

/// Large work goes in panels of columns, on the spare threads. Their width does not depend on those, so nor do the
/// sums.
template <class Work>
void by_panels(Index columns, Index work_of_each, const Work& work) {
  if (columns * work_of_each < 200'000'000) return work(0, columns);
  const Index width = std::max<Index>(128, columns / 16);
  share_out(static_cast<int>((columns + width - 1) / width),
            [&](Index panel) { work(panel * width, std::min(width, columns - panel * width)); });
}

bool cholesky_by_loops(Matrix& matrix) {
  const Index size = matrix.rows();
  for (Index j = 0; j < size; ++j) {
    double* column = &matrix(0, j);
    for (Index k = 0; k < j; ++k) {
      const double* earlier = &matrix(0, k);
      const double weight = earlier[j];
      for (Index i = j; i < size; ++i) column[i] -= weight * earlier[i];
    }
    if (!(column[j] > 0)) return false;
    const double scale = 1 / std::sqrt(column[j]);
    for (Index i = j; i < size; ++i) column[i] *= scale;
  }
  return true;
}

void substitute(const Matrix& factor, MatrixView& columns, CBLAS_TRANSPOSE transposed) {
  const Index size = factor.rows();
  if (size * size * columns.cols() > 2 * small_work) {
    // dtrsm first copies the factor, which costs more than a few columns do.
    if (columns.cols() <= 3) {
      for (auto column : columns.colwise())
        cblas_dtrsv(CblasColMajor, CblasLower, transposed, CblasNonUnit, count(size), factor.data(), count(size),
                    column.data(), 1);
      return;
    }
    return by_panels(columns.cols(), size * size / 2, [&](Index first, Index width) {
      cblas_dtrsm(CblasColMajor, CblasLeft, CblasLower, transposed, CblasNonUnit, count(size), count(width), 1,
                  factor.data(), count(size), columns.col(first).data(), count(columns.outerStride()));
    });
  }
  for (Index col = 0; col < columns.cols(); ++col) {
    double* x = columns.data() + col * columns.outerStride();
    for (Index j = 0; j < size && transposed == CblasNoTrans; ++j) {
      const double solved = x[j] /= factor(j, j);
      for (Index i = j + 1; i < size; ++i) x[i] -= factor(i, j) * solved;
    }
    for (Index j = size - 1; j >= 0 && transposed == CblasTrans; --j) {
      double left = x[j];
      for (Index i = j + 1; i < size; ++i) left -= factor(i, j) * x[i];
      x[j] = left / factor(j, j);
    }
  }
}

/// Inverts a triangle by halves, which leaves nearly all the work to matrix products. Up to a side of 500,
/// LAPACK's dtrtri takes 1.5 to 2.5 times as long.
void invert_triangle(double* corner, blasint size, blasint pitch) {
  if (size <= small_side) {
    const auto at = [&](Index row, Index col) -> double& { return corner[col * pitch + row]; };
    for (Index j = size - 1; j >= 0; --j) {
      at(j, j) = 1 / at(j, j);
      for (Index i = size - 1; i > j; --i) {
        double sum = 0;
        for (Index k = j + 1; k <= i; ++k) sum += at(i, k) * at(k, j);
        at(i, j) = -sum * at(j, j);
      }
    }
    return;
  }
  pulse();
  const blasint half = size / 2;
  double* last = corner + Index{half} * pitch + half;
  invert_triangle(corner, half, pitch);
  invert_triangle(last, size - half, pitch);
  cblas_dtrmm(CblasColMajor, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, size - half, half, -1, corner, pitch,
              corner + half, pitch);
  cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, size - half, half, 1, last, pitch,
              corner + half, pitch);
}

Matrix multiply(const ConstMatrixView& a, CBLAS_TRANSPOSE transposed, const ConstMatrixView& b) {
  Matrix result(transposed == CblasTrans ? a.cols() : a.rows(), b.cols());
  if (a.size() * b.cols() <= small_work / 4) {
    if (transposed == CblasTrans) return a.transpose().lazyProduct(b);
    return a.lazyProduct(b);
  }
  pulse();
  if (b.cols() == 1) {
    result.setZero();
    cblas_dgemv(CblasColMajor, transposed, count(a.rows()), count(a.cols()), 1, a.data(), count(a.outerStride()),
                b.data(), 1, 0, result.data(), 1);
  } else {
    by_panels(b.cols(), a.size(), [&](Index first, Index width) {
      cblas_dgemm(CblasColMajor, transposed, CblasNoTrans, count(result.rows()), count(width), count(b.rows()), 1,
                  a.data(), count(a.outerStride()), b.col(first).data(), count(b.outerStride()), 0,
                  result.col(first).data(), count(result.rows()));
    });
  }
  return result;
}

}  // namespace

bool cholesky(Matrix& matrix) {
  if (matrix.rows() <= small_side) return cholesky_by_loops(matrix) && matrix.diagonal().allFinite();
  pulse();

  char lower = 'L';
  blasint size = count(matrix.rows());
  blasint fault = 0;
  BLASFUNC(dpotrf)(&lower, &size, matrix.data(), &size, &fault);
  return fault == 0 && matrix.diagonal().allFinite();
}

void require_cholesky(Matrix& matrix) {
  if (!cholesky(matrix))
    fail(
        "A covariance matrix is singular. Give the variances and ranges narrower priors with --prior, or use fewer "
        "covariates.");
}

double log_determinant(const Matrix& factor) {
  double sum = 0;
  double partial = 1;
  for (Index i = 0; i < factor.rows(); ++i) {
    partial *= factor(i, i);
    if (partial > 1e100 || partial < 1e-100) sum += std::log(std::exchange(partial, 1));
  }
  return 2 * (sum + std::log(partial));
}

void whiten(const Matrix& factor, MatrixView columns) { substitute(factor, columns, CblasNoTrans); }
void whiten_transposed(const Matrix& factor, MatrixView columns) { substitute(factor, columns, CblasTrans); }

void solve(const Matrix& factor, const MatrixView& columns) {
  whiten(factor, columns);
  whiten_transposed(factor, columns);
}

Vector colour(const Matrix& factor, Vector noise) {
  if (const blasint size = count(factor.rows()); size > 0)
    cblas_dtrmv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, size, factor.data(), size, noise.data(), 1);
  return noise;
}

void invert_factor(Matrix& factor) {
  invert_triangle(factor.data(), count(factor.rows()), count(factor.rows()));
  factor.triangularView<Eigen::StrictlyUpper>().setZero();
}

void invert(Matrix& factor) {
  const Index side = factor.rows();
  if (side > small_side) pulse();
  invert_factor(factor);
  char lower = 'L';
  blasint size = count(side);
  blasint fault = 0;
  if (side > 0) BLASFUNC(dlauum)(&lower, &size, factor.data(), &size, &fault);
  // In strips, so that the transposed writes stay in the cache.
  constexpr Index strip = 32;
  for (Index first = 0; first < side; first += strip) {
    for (Index i = first + 1; i < side; ++i) {
      for (Index j = first; j < std::min(i, first + strip); ++j) factor(j, i) = factor(i, j);
    }
  }
}

Matrix product(const ConstMatrixView& a, const ConstMatrixView& b) { return multiply(a, CblasNoTrans, b); }
Matrix cross_product(const ConstMatrixView& a, const ConstMatrixView& b) { return multiply(a, CblasTrans, b); }

Eigen::MatrixXf float_product(const Eigen::Ref<const Eigen::MatrixXf>& a, const Eigen::Ref<const Eigen::MatrixXf>& b) {
  Eigen::MatrixXf result(a.rows(), b.cols());
  cblas_sgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, count(a.rows()), count(b.cols()), count(a.cols()), 1, a.data(),
              count(a.outerStride()), b.data(), count(b.outerStride()), 0, result.data(), count(a.rows()));
  return result;
}

Matrix lower_block(const Matrix& matrix, std::span<const Index> kept, double scale) {
  Matrix block(kept.size(), kept.size());
  for (Index col = 0; col < block.cols(); ++col) {
    const double* from = &matrix(0, kept[col]);
    double* to = &block(0, col);
    for (Index row = col; row < block.rows(); ++row) to[row] = scale * from[kept[row]];
  }
  return block;
}

double dot(const double* column, const Vector& vector) {
  return cblas_ddot(count(vector.size()), column, 1, vector.data(), 1);
}

}  // namespace aerofuse::spatial
