#include "reference/lattice.hpp"
#include "reference/points.hpp"

#include <Eigen/Dense>
#include <cmath>
#include <map>

#include "backend/sine_basis.hpp"
#include "core/philox.hpp"

namespace aerofuse::reference {
namespace {

using backend::LatticeArray;
using backend::Means;
using backend::SumsLayout;
using Array = std::vector<double>;

class PlainLattice final : public backend::Lattice {
 public:
  PlainLattice(const backend::LatticeSpec& spec, Colouring colouring)
      : spec_(spec), shape_(spec.shape), colouring_(colouring) {
    for (int day = 0; day < shape_.days; ++day) {
      for (int row = 0; row < shape_.rows; ++row) {
        for (int col = 0; col < shape_.cols; ++col) cells_.push_back({day, row, col});
      }
    }
    readings_.resize(cells_.size());
    proposals_.resize(spec.lanes);
    for (int k = 0; k < spec.covariates; ++k) arrays_[{LatticeArray::covariate, k}].resize(cells_.size());
    for (int k = 0; k < spec.chains; ++k) arrays_[{LatticeArray::field, k}].resize(cells_.size());
    for (int k = 0; k < spec.lanes * backend::moment_count; ++k)
      arrays_[{LatticeArray::moment, k}].resize(cells_.size());
    arrays_[{LatticeArray::grid, 0}].resize(cells_.size());
  }

  void write(LatticeArray kind, int index, int day, std::span<const float> plane) override {
    std::ranges::copy(plane, &array(kind, index)[shape_.index(day, 0, 0)]);
  }

  void read(LatticeArray kind, int index, int day, std::span<float> plane) override {
    std::copy_n(&array(kind, index)[shape_.index(day, 0, 0)], plane.size(), plane.begin());
  }

  void observe(const backend::Observations& observations) override {
    readings_.assign(cells_.size(), {});
    for (int line = 0; line < shape_.days * shape_.rows; ++line) {
      for (int i = observations.row_start[line]; i < observations.row_start[line + 1]; ++i) {
        const auto& reading = observations.readings[i];
        readings_[shape_.index(line / shape_.rows, reading.row, reading.col)].push_back(reading);
      }
    }
    traced_ = observations.traced;
  }

  void sweep(int chain, const backend::SweepInput& input, const Means& means, backend::Sums& sums) override {
    Array& field = array(LatticeArray::field, chain);
    if (input.shift != nullptr) {
      for (const Cell& cell : cells_) field[index(cell)] -= surface(*input.shift, cell);
    }
    for (int turn = 0; turn < 2 * backend::colour_count(spec_.neighbours); ++turn) {
      const Array before = field;
      for (const Cell& cell : cells_) {
        if (turn_of(cell) == turn) field[index(cell)] = draw(before, cell, chain, input, means);
      }
    }
    if (input.moment_weight > 0) record(chain, means, 1 / double{input.moment_weight});
    measure(field, input.sums_for, means, sums);
  }

  void prepare_transport(const backend::Surface& offset, int tile) override {
    down_ = basis(shape_.rows, tile);
    across_ = basis(shape_.cols, tile);
    Array residual;
    for (const Cell& cell : cells_) {
      const double value = array(LatticeArray::grid, 0)[index(cell)] - surface(offset, cell);
      residual.push_back(std::isnan(value) ? 0 : value);
    }
    residual_ = transform(residual, down_, across_);
  }

  double propose(int chain, const backend::SpectralLaw& from, const backend::SpectralLaw& to, backend::ModeMap map,
                 const Means& means, backend::SumsFor sums_for, backend::Sums& sums) override {
    Array modes = transform(array(LatticeArray::field, chain), down_, across_);
    double log_jacobian = 0;
    using Series = Eigen::Map<Eigen::VectorXd, 0, Eigen::InnerStride<>>;
    const Eigen::InnerStride<> stride(static_cast<Eigen::Index>(shape_.plane()));
    for (int mode = 0; mode < shape_.rows * shape_.cols; ++mode) {
      const double eigenvalue = backend::mode_eigenvalue(spec_.neighbours, adjacency(down_.col(mode / shape_.cols)),
                                                         adjacency(across_.col(mode % shape_.cols)));
      Series series(&modes[mode], shape_.days, stride);
      const Eigen::VectorXd residual = Series(&residual_[mode], shape_.days, stride);
      const Eigen::MatrixXd before = precision(from, eigenvalue);
      const Eigen::MatrixXd after = precision(to, eigenvalue);
      if (map == backend::ModeMap::symmetric) {
        const Eigen::VectorXd mean = (before + after).llt().solve((double{from.data} + to.data) * residual);
        const Eigen::VectorXd pull = 4 * (double{to.data} - from.data) * residual - 2 * (after - before) * mean;
        const auto left = (before + 3 * after).llt();
        series = left.solve((3 * before + after) * series + pull).eval();
        log_jacobian += 2 * log_ratio((3 * before + after).llt(), left);
        continue;
      }
      const auto old_law = before.llt();
      const auto new_law = after.llt();
      const Eigen::VectorXd white = old_law.matrixU() * (series - old_law.solve(from.data * residual));
      series = new_law.solve(to.data * residual) + new_law.matrixU().solve(white);
      log_jacobian += log_ratio(old_law, new_law);
    }
    proposals_[chain % spec_.lanes] = transform(modes, down_.transpose(), across_.transpose());
    measure(proposals_[chain % spec_.lanes], sums_for, means, sums);
    return log_jacobian;
  }

  void accept(int chain) override { array(LatticeArray::field, chain) = proposals_[chain % spec_.lanes]; }
  void release_transport() override { residual_.clear(); }
  void run_floor(backend::Floor /*floor*/) override { throw std::logic_error("the reference is never timed"); }

 private:
  Array& array(LatticeArray kind, int index) { return arrays_.at({kind, index}); }
  [[nodiscard]] std::size_t index(Cell cell) const { return shape_.index(cell.step, cell.row, cell.col); }

  [[nodiscard]] int turn_of(Cell cell) const {
    if (colouring_ == Colouring::checkerboard) return (cell.step + cell.row + cell.col) % 2;
    return cell.step % 2 * backend::colour_count(spec_.neighbours) +
           backend::colour(spec_.neighbours, cell.row, cell.col);
  }

  [[nodiscard]] double at(const Array& values, Cell cell) const {
    return cell.step >= 0 && cell.step < shape_.days && shape_.holds(cell.row, cell.col) ? values[index(cell)] : 0;
  }

  [[nodiscard]] double beside(const Array& values, Cell cell) const {
    return at(values, {cell.step - 1, cell.row, cell.col}) + at(values, {cell.step + 1, cell.row, cell.col});
  }

  /// The sum over the nearest cells, found by their distance.
  [[nodiscard]] double around(const Array& values, Cell cell) const {
    double sum = 0;
    const int farthest = spec_.neighbours == 12 ? 4 : spec_.neighbours / 4;
    for (int down = -2; down <= 2; ++down) {
      for (int across = -2; across <= 2; ++across) {
        const int distance = down * down + across * across;
        if (distance > 0 && distance <= farthest) sum += at(values, {cell.step, cell.row + down, cell.col + across});
      }
    }
    return sum;
  }

  template <class Visit>
  void for_each_spline(Cell cell, Visit visit) const {
    const auto& down = spec_.row_splines.at[cell.row];
    const auto& across = spec_.col_splines.at[cell.col];
    for (int j = 0; j < 3; ++j) {
      for (int k = 0; k < 3; ++k)
        visit(down.index[j] * spec_.col_splines.count + across.index[k], 1.0 * down.weight[j] * across.weight[k]);
    }
  }

  double covariate_part(const std::vector<float>& weights, Cell cell) {
    double sum = 0;
    for (int k = 0; k < spec_.covariates; ++k) sum += weights[k] * array(LatticeArray::covariate, k)[index(cell)];
    return sum;
  }

  double surface(const backend::Surface& coefficients, Cell cell) {
    double sum = covariate_part(coefficients.covariates, cell);
    for_each_spline(cell, [&](int spline, double weight) {
      sum += weight * coefficients.splines[cell.step * spec_.splines() + spline];
    });
    return sum;
  }

  double level(const Means& means, Cell cell) {
    return means.level[cell.step] + covariate_part(means.offset.covariates, cell);
  }

  double draw(const Array& field, Cell cell, int chain, const backend::SweepInput& input, const Means& means) {
    const backend::DayLaw day = input.law.on(cell.step, shape_.days);
    const double around_beside =
        around(field, {cell.step - 1, cell.row, cell.col}) + around(field, {cell.step + 1, cell.row, cell.col});
    const double prior_mean =
        day.lag * beside(field, cell) + (around(field, cell) - day.lag * around_beside) / spec_.neighbours;
    double precision = 1.0 * spec_.neighbours * day.coupling;
    double linear = precision * prior_mean;
    if (const double grid = array(LatticeArray::grid, 0)[index(cell)]; !std::isnan(grid)) {
      precision += input.law.grid_precision;
      linear += input.law.grid_precision * (grid - surface(means.offset, cell));
    }
    for (const auto& reading : readings_[index(cell)]) {
      precision += input.law.reading_precision;
      linear += input.law.reading_precision * (reading.current(means.imputed.data()) - level(means, cell));
    }
    const auto words = Philox::generate(
        {backend::noise_counter(cell.row, cell.col, shape_.cols), static_cast<std::uint32_t>(cell.step), input.sweep,
         static_cast<std::uint32_t>(Purpose::sweep)},
        input.seed, chain);
    const auto pair =
        cell.row % 4 < 2 ? backend::normal_pair(words[0], words[1]) : backend::normal_pair(words[2], words[3]);
    const double mean = linear / precision;
    const double k = input.law.relaxation;
    return mean - k * (field[index(cell)] - mean) +
           std::sqrt((1 - k * k) / precision) * (cell.row % 2 == 0 ? pair.first : pair.second);
  }

  void record(int chain, const Means& means, double draws) {
    const auto add = [&](int first, std::size_t at, double value) {
      double& mean = array(LatticeArray::moment, chain % spec_.lanes * backend::moment_count + first)[at];
      double& variance = array(LatticeArray::moment, chain % spec_.lanes * backend::moment_count + first + 1)[at];
      const double share = 1 / draws;
      variance = (1 - share) * (variance + share * (value - mean) * (value - mean));
      mean += share * (value - mean);
    };
    for (const Cell& cell : cells_) {
      const double latent = level(means, cell) + array(LatticeArray::field, chain)[index(cell)];
      add(backend::latent_mean, index(cell), latent - spec_.centre);
      if (spec_.transform == Transform::log) add(backend::value_mean, index(cell), std::exp(latent - spec_.centre));
      if (spec_.transform == Transform::sqrt)
        add(backend::value_mean, index(cell), to_data_scale(Transform::sqrt, latent));
    }
  }

  void measure(const Array& field, backend::SumsFor sums_for, const Means& means, backend::Sums& sums) {
    sums.resize(spec_, traced_.size());
    std::ranges::fill(sums.days, 0);
    const SumsLayout layout = sums.layout;
    const double wanted = sums_for == backend::SumsFor::shift ? 1 : 0;
    for (const Cell& cell : cells_) {
      double* out = sums.on(cell.step);
      const double value = field[index(cell)];
      const double rough = spec_.neighbours * value - around(field, cell);
      const double grid = array(LatticeArray::grid, 0)[index(cell)];
      const double error = std::isnan(grid) ? 0 : grid - surface(means.offset, cell) - value;
      double residuals = 0;
      for (const auto& reading : readings_[index(cell)]) {
        const double residual = reading.current(means.imputed.data()) - level(means, cell) - value;
        out[SumsLayout::reading_square] += residual * residual;
        residuals += residual;
      }
      out[SumsLayout::field_square] += value * rough;
      out[SumsLayout::field_lagged] += cell.step % 2 * rough * beside(field, cell);
      out[SumsLayout::grid_square] += error * error;
      out[SumsLayout::reading_total] += residuals;
      if (sums_for == backend::SumsFor::variances) continue;
      for_each_spline(cell, [&](int spline, double weight) {
        out[SumsLayout::grid_splines() + spline] += weight * error;
        out[layout.field_splines() + spline] += wanted * weight * rough;
        out[layout.reading_splines() + spline] += wanted * weight * residuals;
      });
      for (int k = 0; k < spec_.covariates; ++k) {
        const Array& covariate = array(LatticeArray::covariate, k);
        out[layout.grid_covariates() + k] += at(covariate, cell) * error;
        out[layout.field_covariates() + k] += wanted * at(covariate, cell) * rough;
        out[layout.lagged_covariates() + k] += wanted * beside(covariate, cell) * rough;
        out[layout.reading_covariates() + k] += at(covariate, cell) * residuals;
      }
    }
    std::ranges::transform(traced_, sums.traced.begin(), [&](Cell cell) { return field[index(cell)]; });
  }

  /// (position, mode)
  static Eigen::MatrixXd basis(int size, int tile) {
    return Eigen::MatrixXd::NullaryExpr(size, size, [=](Eigen::Index position, Eigen::Index mode) {
      return backend::SineBasis(size, tile)(static_cast<int>(position), static_cast<int>(mode));
    });
  }

  static backend::SineBasis::Adjacency adjacency(const Eigen::VectorXd& mode) {
    const auto lagged = [&](Eigen::Index steps) {
      const Eigen::Index count = std::max<Eigen::Index>(mode.size() - steps, 0);
      return 2 * mode.head(count).dot(mode.tail(count));
    };
    return {lagged(1), lagged(2)};
  }

  [[nodiscard]] Array transform(Array values, const Eigen::MatrixXd& down, const Eigen::MatrixXd& across) const {
    for (int day = 0; day < shape_.days; ++day) {
      Eigen::Map<Eigen::MatrixXd> plane(&values[shape_.index(day, 0, 0)], shape_.cols, shape_.rows);
      plane = across.transpose() * plane * down;
    }
    return values;
  }

  /// Of the determinants of two factors.
  static double log_ratio(const Eigen::LLT<Eigen::MatrixXd>& above, const Eigen::LLT<Eigen::MatrixXd>& below) {
    return (above.matrixLLT().diagonal().array() / below.matrixLLT().diagonal().array()).log().sum();
  }

  [[nodiscard]] Eigen::MatrixXd precision(const backend::SpectralLaw& law, double eigenvalue) const {
    Eigen::MatrixXd precision = Eigen::MatrixXd::Zero(shape_.days, shape_.days);
    for (int day = 0; day < shape_.days; ++day) {
      precision(day, day) = eigenvalue * (day == 0 || day == shape_.days - 1 ? law.outer : law.inner) + law.ridge;
      if (day > 0) precision(day, day - 1) = precision(day - 1, day) = eigenvalue * law.beside;
    }
    return precision;
  }

  backend::LatticeSpec spec_;
  Shape shape_;
  Colouring colouring_;
  std::vector<Cell> cells_;
  std::map<std::pair<LatticeArray, int>, Array> arrays_;
  std::vector<std::vector<backend::LatticeReading>> readings_;
  std::vector<Cell> traced_;
  Eigen::MatrixXd down_;
  Eigen::MatrixXd across_;
  Array residual_;
  std::vector<Array> proposals_;
};

class PlainBackend final : public backend::Backend {
 public:
  explicit PlainBackend(Colouring colouring) : colouring_(colouring) {}

  [[nodiscard]] std::string name() const override { return "reference"; }
  [[nodiscard]] std::string device() const override { return "scalar"; }
  [[nodiscard]] std::size_t small_lattice() const override { return SIZE_MAX; }
  [[nodiscard]] double bytes_needed(const backend::LatticeSpec& /*spec*/) const override { return 0; }
  [[nodiscard]] std::size_t bytes_free() const override { return SIZE_MAX; }
  [[nodiscard]] std::unique_ptr<backend::Lattice> make_lattice(const backend::LatticeSpec& spec) const override {
    return std::make_unique<PlainLattice>(spec, colouring_);
  }
  [[nodiscard]] std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec) const override {
    return reference::make_areal_field(spec);
  }
  [[nodiscard]] std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec,
                                                               int /*threads*/) const override {
    return reference::make_vecchia(std::move(spec));
  }
  [[nodiscard]] std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec,
                                                                 int /*threads*/) const override {
    return reference::make_filter(std::move(spec));
  }
  [[nodiscard]] std::unique_ptr<backend::Likelihood> make_likelihood(
      std::shared_ptr<const backend::LikelihoodSpec> spec, int /*threads*/) const override {
    return reference::make_likelihood(std::move(spec));
  }
  [[nodiscard]] const backend::Predictor& predictor() const override { return reference::predictor(); }

 private:
  Colouring colouring_;
};

}  // namespace

std::unique_ptr<backend::Backend> make_backend(Colouring colouring) {
  return std::make_unique<PlainBackend>(colouring);
}

}  // namespace aerofuse::reference
