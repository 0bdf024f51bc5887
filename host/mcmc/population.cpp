#include "mcmc/population.hpp"

#include <boost/random/mersenne_twister.hpp>
#include <numbers>

#include "core/parallel.hpp"
#include "mcmc/linear.hpp"

namespace aerofuse::mcmc {
namespace {

using Eigen::ArrayXd;
using Eigen::ArrayXf;
using Eigen::ArrayXXf;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::MatrixXf;

constexpr Index group_size = 64;
constexpr int steps_in_a_chart = 2;

/// Of the Student t in each chart. With the axes it makes an even number.
Index freedom(Index axes) { return 12 + axes % 2; }

/// Random numbers by the array.
class Noise {
 public:
  explicit Noise(std::uint32_t seed) : bits_(seed) {}

  ArrayXXf uniforms(Index rows, Index cols = 1) {
    ArrayXXf all(rows, cols);
    for (float& one : all.reshaped()) one = (static_cast<float>(static_cast<int>(bits_() >> 9U)) + 0.5F) * 0x1p-23F;
    return all;
  }
  /// By Box and Muller's method.
  ArrayXXf normals(Index rows, Index cols) {
    const Index half = (cols + 1) / 2;
    const ArrayXXf radii = (-2 * logs_of(uniforms(rows, half))).sqrt();
    const ArrayXXf angles = 2 * std::numbers::pi_v<float> * uniforms(rows, half);
    return (ArrayXXf(rows, 2 * half) << radii * angles.cos(), radii * angles.sin()).finished().leftCols(cols);
  }
  /// With an even number of degrees of freedom.
  ArrayXf chi_squares(Index rows, Index degrees) { return -2 * logs_of(uniforms(rows, degrees / 2)).rowwise().sum(); }

 private:
  boost::random::mt19937 bits_;
};

/// The first share at which their running sum passes `along`.
template <class Shares>
Index pick(const Shares& shares, float along) {
  Index chosen = 0;
  for (; chosen + 1 < shares.size() && along >= shares[chosen]; ++chosen) along -= shares[chosen];
  return chosen;
}

}  // namespace

/// Positions in the charts of one power.
struct Atlas::Located {
  std::vector<MatrixXf> coordinates;  ///< by cluster
  ArrayXXf shares;                    ///< of the clusters in the mixture's density
  ArrayXf log_mixture;
};

Atlas::Atlas(const Space& space, const MatrixXd& landmarks, int threads) : clusters_(clusters_of(landmarks)) {
  run_tasks(static_cast<int>(charts_.size()), threads, [&](int power) {
    for (const Cluster& cluster : clusters_)
      charts_.at(power).emplace_back(space, landmarks(cluster.rows, Eigen::all), power);
  });
  odds_ = ArrayXf::NullaryExpr(std::ssize(clusters_),
                               [&](Index k) { return clusters_[k].rows.size() + landmarks.rows() / 10; });
  odds_ /= odds_.sum();
}

Atlas::Located Atlas::locate(int power, const MatrixXd& positions) const {
  Located found{{}, ArrayXXf(positions.rows(), odds_.size())};
  const auto degrees = static_cast<float>(freedom(positions.cols()));
  ArrayXf log_jacobians;
  for (Index k = 0; const Chart& chart : charts_.at(power)) {
    const ArrayXf squares =
        found.coordinates.emplace_back(chart.coordinates_of(positions, log_jacobians)).rowwise().squaredNorm();
    const ArrayXf logs = std::log(odds_[k]) + log_jacobians -
                         (degrees + static_cast<float>(positions.cols())) / 2 * (1 + squares / degrees).log();
    found.shares.col(k++) = logs.isFinite().select(logs, -1e30F);
  }
  found.log_mixture = found.shares.rowwise().maxCoeff();
  found.shares = (found.shares.colwise() - found.log_mixture).exp();
  const ArrayXf sums = found.shares.rowwise().sum();
  found.shares.colwise() /= sums;
  found.log_mixture += sums.log();
  return found;
}

std::vector<bool> Atlas::apart(const MatrixXd& positions) const {
  const ArrayXXf shares = locate(0, positions).shares;
  std::vector<bool> all;
  for (const auto& row : shares.rowwise())
    all.push_back(clusters_[std::max_element(row.begin(), row.end()) - row.begin()].apart);
  return all;
}

// The charts of one power are a mixture of Student t's. A step is Crank and Nicolson's (Cotter, Roberts, Stuart and
// White 2013): at a length of 1 it is a fresh draw, and at short ones a random walk. It may also change the cluster.
// Both leave the mixture as it is, so the ratio of the density to the mixture decides.
void Atlas::stride(const RowDensities& log_densities, MatrixXd& positions, std::uint32_t seed) const {
  const Index count = positions.rows();
  const Index degrees = freedom(positions.cols());
  Noise noise(seed);
  ArrayXd densities = log_densities(positions);
  for (int power = 0; power < std::ssize(charts_); ++power) {
    Located here = locate(power, positions);
    for (int step = 0; step < steps_in_a_chart; ++step) {
      const ArrayXXf chances = noise.uniforms(count, 4);
      const ArrayXf lengths = (1.35F * chances.col(0)).min(1).max(0.02F);
      MatrixXf points(count, positions.cols());
      std::vector<std::vector<Index>> bound_for(odds_.size());
      for (Index row = 0; row < count; ++row) {
        const Index own = pick(here.shares.row(row), chances(row, 1));
        points.row(row) = here.coordinates[own].row(row);
        bound_for[lengths[row] == 1 || lengths[row] < 0.1F ? pick(odds_, chances(row, 2)) : own].push_back(row);
      }
      const ArrayXf scales = ((points.rowwise().squaredNorm().array() + static_cast<float>(degrees)) /
                              noise.chi_squares(count, degrees + positions.cols()))
                                 .sqrt();
      points = points.array().colwise() * (1 - lengths.square()).sqrt() +
               noise.normals(count, positions.cols()).colwise() * (lengths * scales);
      MatrixXd proposed(count, positions.cols());
      for (std::size_t k = 0; const std::vector<Index>& rows : bound_for) {
        if (!rows.empty()) proposed(rows, Eigen::all) = charts_.at(power)[k].positions_at(points(rows, Eigen::all));
        ++k;
      }
      const ArrayXd found = log_densities(proposed);
      const Located there = locate(power, proposed);
      const ArrayXf hurdles = there.log_mixture - here.log_mixture + chances.col(3).log();
      for (Index row = 0; row < count; ++row) {
        if (!(found[row] - densities[row] > hurdles[row] && there.log_mixture[row] > -1e29F)) continue;
        positions.row(row) = proposed.row(row);
        densities[row] = found[row];
        for (Index k = 0; k < odds_.size(); ++k) here.coordinates[k].row(row) = there.coordinates[k].row(row);
        here.shares.row(row) = there.shares.row(row);
        here.log_mixture[row] = there.log_mixture[row];
      }
    }
  }
}

void Atlas::walk(const RowDensities& log_densities, MatrixXd& positions, Random& random, int threads) const {
  const auto seed = static_cast<std::uint32_t>(random());
  run_tasks(static_cast<int>((positions.rows() + group_size - 1) / group_size), threads, [&](int group) {
    auto rows = positions.middleRows(group * group_size, std::min(group_size, positions.rows() - group * group_size));
    MatrixXd own = rows;
    stride(log_densities, own, seed + group);
    rows = own;
  });
}

double memory_of(const MatrixXd& before, const MatrixXd& after) {
  // A few far out do not count for more than the rest.
  const auto clipped = [](const MatrixXd& positions) -> Eigen::ArrayXXd {
    const Eigen::ArrayXXd centred = positions.rowwise() - positions.colwise().mean();
    return (centred.rowwise() / (centred.abs().colwise().mean() + 1e-300)).max(-2).min(2);
  };
  const Eigen::ArrayXXd a = clipped(before);
  const Eigen::ArrayXXd b = clipped(after);
  return ((a * b).colwise().sum() / ((a.square().colwise().sum() * b.square().colwise().sum()).sqrt() + 1e-300))
      .maxCoeff();
}

double drift_of(const MatrixXd& before, const MatrixXd& after) {
  const Eigen::RowVectorXd centre = (before + after).colwise().mean() / 2;
  Eigen::ArrayXXd changes(before.rows(), 2 * before.cols());
  changes << after - before, (after.rowwise() - centre).cwiseAbs() - (before.rowwise() - centre).cwiseAbs();
  return (changes.colwise().sum().abs() / (changes.matrix().colwise().norm().array() + 1e-300)).maxCoeff();
}

ArrayXd weights_of(const ArrayXd& log_weights) {
  const ArrayXd logs = log_weights.isFinite().select(log_weights, -1e300);
  return (logs - logs.maxCoeff()).exp();
}

double effective_share(const ArrayXd& log_weights) {
  const ArrayXd weights = weights_of(log_weights);
  return weights.mean() * weights.sum() / weights.square().sum();
}

double resample(MatrixXd& positions, const ArrayXd& log_weights, Random& random) {
  double power = 1;
  while (power > 1e-9 && effective_share(power * log_weights) < 0.4) power *= 0.8;
  const ArrayXd weights = weights_of(power * log_weights);
  std::vector<Index> rows;
  double along = random.uniform() * weights.mean();
  for (Index row = 0; std::ssize(rows) < weights.size(); along += weights.mean()) {
    for (; row + 1 < weights.size() && along >= weights[row]; ++row) along -= weights[row];
    rows.push_back(row);
  }
  positions = positions(rows, Eigen::all).eval();
  return power;
}

}  // namespace aerofuse::mcmc
