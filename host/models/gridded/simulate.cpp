#include <Eigen/SparseCholesky>
#include <cmath>

#include "backend/sine_basis.hpp"
#include "backend/splines.hpp"
#include "core/error.hpp"
#include "models/common.hpp"
#include "models/gridded/design.hpp"
#include "models/gridded/gridded.hpp"

namespace aerofuse::models::gridded {
namespace {

Matrix normal_plane(Eigen::Index rows, Eigen::Index cols, Random& random) {
  return mcmc::standard_normals(rows * cols, random).reshaped<Eigen::RowMajor>(rows, cols);
}

/// Draws planes with precision Ls: by the sine basis where that diagonalises it, and else by a sparse factor.
class PlaneDraws {
 public:
  PlaneDraws(const Shape& shape, int neighbours) : shape_(shape), exact_modes_(neighbours != 12) {
    if (exact_modes_) {
      down_ = basis(shape.rows);
      across_ = basis(shape.cols);
      const std::vector<double> eigenvalues =
          backend::mode_eigenvalues(neighbours, backend::SineBasis(shape.rows), backend::SineBasis(shape.cols));
      scales_ = Eigen::Map<const Matrix>(eigenvalues.data(), shape.rows, shape.cols).cwiseSqrt().cwiseInverse();
      return;
    }
    std::vector<Eigen::Triplet<double>> entries;
    const int size = shape.rows * shape.cols;
    for (int cell = 0; cell < size; ++cell) {
      entries.emplace_back(cell, cell, neighbours);
      for (int k = 0; k < neighbours; ++k) {
        const auto [down, across] = backend::neighbour(k);
        if (shape.holds(cell / shape.cols + down, cell % shape.cols + across))
          entries.emplace_back(cell, cell + down * shape.cols + across, -1);
      }
    }
    Eigen::SparseMatrix<double> precision(size, size);
    precision.setFromTriplets(entries.begin(), entries.end());
    factor_.compute(precision);
  }

  Matrix operator()(Random& random) const {
    if (exact_modes_) return down_ * normal_plane(shape_.rows, shape_.cols, random).cwiseProduct(scales_) * across_;
    const Vector draw =
        factor_.permutationPinv() * factor_.matrixU().solve(mcmc::standard_normals(factor_.rows(), random)).eval();
    return draw.reshaped<Eigen::RowMajor>(shape_.rows, shape_.cols);
  }

 private:
  static Matrix basis(int size) {
    return Matrix::NullaryExpr(size, size, [size](Eigen::Index position, Eigen::Index mode) {
      return backend::SineBasis(size)(static_cast<int>(position), static_cast<int>(mode));
    });
  }

  Shape shape_;
  bool exact_modes_;
  Matrix down_;
  Matrix across_;
  Matrix scales_;
  Eigen::SimplicialLLT<Eigen::SparseMatrix<double>> factor_;
};

std::vector<float> concentrations(const Matrix& latent) {
  const Matrix values = latent.array().exp();
  if (values.maxCoeff() > 1e30)
    refuse("These variances give concentrations too large to store. Fix smaller ones with --prior.");
  return {values.data(), values.data() + values.size()};
}

}  // namespace

void simulate(const Settings& settings, const Machine& /*machine*/, Simulation& simulation, const SimulatedStep& take) {
  const Shape shape{static_cast<int>(simulation.timeline.size()), simulation.geometry.rows, simulation.geometry.cols};
  // The paper's estimates.
  auto truth = true_values(settings, {{"tau_x", 0.04}, {"tau_y", 0.5}, {"tau_z", 0.082}, {"rho", 0.4}});
  const GriddedSettings own(settings.flags, shape);
  const std::vector<int>& knots = own.knots;
  Random random(settings.sampling.seed, 1, Purpose::simulate);
  const Vector mu = 2.3 + 0.3 * mcmc::standard_normals(shape.days, random).array();
  const Matrix beta = 0.3 * normal_plane(knots[0], Eigen::Index{knots[1]} * knots[2], random);
  const Matrix by_day = dense_basis(backend::axis_splines(shape.days, knots[0])) * beta;
  const Matrix down = dense_basis(backend::axis_splines(shape.rows, knots[1]));
  const Matrix across = dense_basis(backend::axis_splines(shape.cols, knots[2])).transpose();
  const PlaneDraws draw_plane(shape, own.neighbours);

  Matrix field = Matrix::Zero(shape.rows, shape.cols);
  auto reading = simulation.readings.rows.begin();
  for (int day = 0; day < shape.days; ++day) {
    const double kept = day == 0 ? 0 : truth["rho"];
    field = kept * field + std::sqrt(truth["tau_z"] * (1 - kept * kept)) * draw_plane(random);
    const Matrix latent = field.array() + mu[day];
    const Matrix coefficients = by_day.row(day).reshaped<Eigen::RowMajor>(knots[1], knots[2]);
    const Matrix grid = latent + Matrix(down * coefficients) * across +
                        std::sqrt(truth["tau_y"]) * normal_plane(shape.rows, shape.cols, random);
    for (; reading != simulation.readings.rows.end() && reading->cell.step == day; ++reading) {
      reading->value =
          std::exp(latent(reading->cell.row, reading->cell.col) + std::sqrt(truth["tau_x"]) * random.normal());
    }
    take(day, {{"pm25", concentrations(grid)}}, {{"concentration", concentrations(latent)}});
  }

  simulation.parameters.assign(truth.begin(), truth.end());
  const mcmc::Block beta_block{.name = "beta", .dimensions = {{"", knots[0]}, {"", knots[1]}, {"", knots[2]}}};
  for (int day = 0; day < shape.days; ++day) simulation.parameters.emplace_back(fmt::format("mu[{}]", day), mu[day]);
  for (int i = 0; i < beta.size(); ++i) simulation.parameters.emplace_back(beta_block.element_name(i), beta.data()[i]);
}

}  // namespace aerofuse::models::gridded
