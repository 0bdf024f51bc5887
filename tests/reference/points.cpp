#include "reference/points.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "core/philox.hpp"

namespace aerofuse::reference {
namespace {

using backend::Location;
using backend::SparseRows;

std::vector<std::array<double, 3>> points_of(const Location& location) {
  std::vector<std::array<double, 3>> points;
  for (int row = 0; row < location.side; ++row) {
    for (int col = 0; col < location.side; ++col) {
      const double across = col - (location.side - 1) / 2.0;
      const double down = row - (location.side - 1) / 2.0;
      const auto along = [&](float backend::Vector3::*axis) {
        return location.centre.*axis + across * location.across.*axis + down * location.down.*axis;
      };
      points.push_back({along(&backend::Vector3::x), along(&backend::Vector3::y), along(&backend::Vector3::z)});
    }
  }
  return points;
}

std::vector<double> forward(const SparseRows& factor, std::vector<double> vector) {
  for (int row = 0; row < factor.rows(); ++row) {
    for (int k = factor.starts[row]; k < factor.starts[row + 1]; ++k)
      vector[row] = factor.columns[k] == row ? vector[row] / factor.values[k]
                                             : vector[row] - factor.values[k] * vector[factor.columns[k]];
  }
  return vector;
}

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

class PlainKriger final : public backend::TaperedKriger {
 public:
  explicit PlainKriger(backend::TaperedKriging job) : job_(std::move(job)) {}

  [[nodiscard]] backend::Kriged krige(const SparseRows& distances) const override {
    backend::Kriged kriged;
    for (int place = 0; place < distances.rows(); ++place) {
      std::vector<double> cross(job_.factor.rows());
      for (int k = distances.starts[place]; k < distances.starts[place + 1]; ++k) {
        const double h = distances.values[k] / job_.taper;
        cross[distances.columns[k]] = std::exp(-distances.values[k] / job_.range) * std::pow(1 - h, 4) * (1 + 4 * h);
      }
      cross = forward(job_.factor, cross);
      for (int draw = 0; draw < job_.draws; ++draw) {
        std::vector<double> values;
        for (std::size_t i = draw; i < job_.values.size(); i += job_.draws) values.push_back(job_.values[i]);
        kriged.means.push_back(static_cast<float>(dot(cross, forward(job_.factor, values))));
      }
      kriged.variances.push_back(job_.with_variance ? static_cast<float>(1 - dot(cross, cross)) : 0);
    }
    return kriged;
  }

 private:
  backend::TaperedKriging job_;
};

class PlainAreal final : public backend::ArealField {
 public:
  explicit PlainAreal(backend::ArealSpec spec) : spec_(std::move(spec)) {}

  void write(std::span<const float> field) override { field_.assign(field.begin(), field.end()); }
  void read(std::span<float> field) override { std::ranges::copy(field_, field.begin()); }
  void undo() override { field_ = before_; }

  void rescale(float scale, float shift) override {
    for (double& value : field_) value = scale * value + shift;
  }

  void sweep(const backend::ArealSweep& sweep) override {
    before_ = field_;
    for (int stage = 0; stage < sweep.stages; ++stage) {
      for (int cell = 0; cell < std::ssize(field_); ++cell) {
        if ((cell / spec_.cols + cell % spec_.cols) % 2 == stage % 2) field_[cell] = draw(sweep, stage, cell);
      }
    }
  }

  backend::ArealSums measure(std::span<float> marked) override {
    backend::ArealSums sums;
    for (int cell = 0; cell < std::ssize(field_); ++cell) {
      const double value = field_[cell];
      sums.sum += value;
      for (const int other : neighbours(cell)) sums.roughness += std::pow(value - field_[other], 2) / 2;
      if (std::isinf(spec_.output[cell])) sums.most_dry = std::max(sums.most_dry, value);
      if (std::isfinite(spec_.output[cell])) sums.add({0, 0, value, value * value, value * spec_.output[cell], value});
    }
    for (std::size_t k = 0; k < marked.size(); ++k) marked[k] = static_cast<float>(field_[spec_.marked[k]]);
    return sums;
  }

 private:
  [[nodiscard]] std::vector<int> neighbours(int cell) const {
    std::vector<int> found;
    for (const auto& [down, across] : {std::pair{-1, 0}, {1, 0}, {0, -1}, {0, 1}}) {
      if (Shape{1, spec_.rows, spec_.cols}.holds(cell / spec_.cols + down, cell % spec_.cols + across))
        found.push_back(cell + down * spec_.cols + across);
    }
    return found;
  }

  [[nodiscard]] double draw(const backend::ArealSweep& sweep, int stage, int cell) const {
    double precision = 0;
    double linear = 0;
    const auto add = [&](double more_precision, double more_linear) {
      std::tie(precision, linear) = std::pair(precision + more_precision, linear + more_linear);
    };
    for (const int other : neighbours(cell)) add(sweep.law.coupling, sweep.law.coupling * field_[other]);
    for (std::size_t k = 0; k < spec_.marked.size(); ++k) {
      if (spec_.marked[k] == cell) add(sweep.terms[k].precision, sweep.terms[k].linear);
    }
    const double output = spec_.output[cell];
    if (std::isfinite(output))
      add(sweep.law.precision * std::pow(sweep.law.slope, 2),
          sweep.law.precision * sweep.law.slope * (output - sweep.law.intercept));
    const auto noise = [&](std::uint32_t attempt) {
      const auto words = Philox::generate(
          {static_cast<std::uint32_t>(cell), 256U * stage + attempt, 0, static_cast<std::uint32_t>(Purpose::areal)},
          sweep.seed, sweep.stream);
      return backend::Words{words[0], words[1]};
    };
    const double sd = 1 / std::sqrt(precision);
    if (std::isnan(output)) return linear / precision + sd * backend::normal_pair(noise(0).a, noise(0).b).first;
    const double sign = std::isinf(output) ? -1 : 1;
    return sign * sd * backend::normal_excess(static_cast<float>(-sign * linear * sd), noise);
  }

  backend::ArealSpec spec_;
  std::vector<double> field_;
  std::vector<double> before_;
};

}  // namespace

double block_correlation(const Location& a, const Location& b, double range) {
  double sum = 0;
  for (const auto& one : points_of(a)) {
    for (const auto& other : points_of(b))
      sum += std::exp(-std::hypot(one[0] - other[0], one[1] - other[1], one[2] - other[2]) / range);
  }
  return sum / std::pow(a.side * b.side, 2);
}

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec) {
  return std::make_unique<PlainAreal>(spec);
}

backend::Kriged krige(const backend::DenseKriging& job, std::span<const Location> places) {
  backend::Kriged kriged;
  for (const Location& place : places) {
    std::vector<double> means(job.draws);
    std::vector<double> cross;
    cross.reserve(job.sites.size());
    for (const Location& site : job.sites) cross.push_back(block_correlation(place, site, job.range));
    for (std::size_t i = 0; i < job.weights.size(); ++i) means[i % job.draws] += cross[i / job.draws] * job.weights[i];
    std::vector<double> whitened(cross.size());
    for (std::size_t i = 0; i < job.inverse_factor.size(); ++i)
      whitened[i % cross.size()] += job.inverse_factor[i] * cross[i / cross.size()];
    kriged.means.insert(kriged.means.end(), means.begin(), means.end());
    kriged.variances.push_back(static_cast<float>(
        job.inverse_factor.empty() ? 0 : block_correlation(place, place, job.range) - dot(whitened, whitened)));
  }
  return kriged;
}

std::unique_ptr<backend::TaperedKriger> make_kriger(backend::TaperedKriging kriging) {
  return std::make_unique<PlainKriger>(std::move(kriging));
}

}  // namespace aerofuse::reference
