#include "spatial/sparse.hpp"

#include <Eigen/SparseCholesky>

namespace aerofuse::spatial {

struct SparseCholesky::State {
  using Sparse = Eigen::SparseMatrix<double>;

  [[nodiscard]] const Sparse& lower() const { return solver.matrixL().nestedExpression(); }

  Sparse matrix;
  std::vector<int> entry_of;  ///< by stored value
  Eigen::SimplicialLLT<Sparse> solver;
};

SparseCholesky::SparseCholesky(int size, const std::vector<Entry>& entries) : state_(std::make_unique<State>()) {
  std::vector<Eigen::Triplet<double>> numbered;
  numbered.reserve(entries.size());
  for (const Entry& entry : entries) numbered.emplace_back(entry.row, entry.col, static_cast<double>(numbered.size()));
  state_->matrix.resize(size, size);
  state_->matrix.setFromTriplets(numbered.begin(), numbered.end());
  state_->entry_of.assign(state_->matrix.valuePtr(), state_->matrix.valuePtr() + entries.size());
  state_->solver.analyzePattern(state_->matrix);
}

SparseCholesky::SparseCholesky(SparseCholesky&& other) noexcept = default;
SparseCholesky::~SparseCholesky() = default;

bool SparseCholesky::factor(std::span<const double> values) {
  std::ranges::transform(state_->entry_of, state_->matrix.valuePtr(), [&](int entry) { return values[entry]; });
  state_->solver.factorize(state_->matrix);
  return state_->solver.info() == Eigen::Success && std::isfinite(log_determinant());
}

double SparseCholesky::log_determinant() const { return 2 * state_->lower().diagonal().array().log().sum(); }

Matrix SparseCholesky::whitened(const Matrix& columns) const {
  Matrix result = state_->solver.permutationP() * columns;
  state_->solver.matrixL().solveInPlace(result);
  return result;
}

Matrix SparseCholesky::solved(const Matrix& columns) const { return state_->solver.solve(columns); }

Vector SparseCholesky::coloured(const Vector& noise) const {
  return state_->solver.permutationPinv() * Vector(state_->lower() * noise);
}

std::span<const int> SparseCholesky::positions() const {
  const auto& indices = state_->solver.permutationP().indices();
  return {indices.data(), indices.data() + indices.size()};
}

backend::SparseRows SparseCholesky::factor_rows() const {
  const Eigen::SparseMatrix<double, Eigen::RowMajor> rows = state_->lower();
  return {{rows.outerIndexPtr(), rows.outerIndexPtr() + rows.rows() + 1},
          {rows.innerIndexPtr(), rows.innerIndexPtr() + rows.nonZeros()},
          {rows.valuePtr(), rows.valuePtr() + rows.nonZeros()}};
}

}  // namespace aerofuse::spatial
