#include "mcmc/diagnostics.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <numeric>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "core/latent_law.hpp"

namespace aerofuse::mcmc {
namespace {

/// A column for each half of a chain.
using Halves = Eigen::MatrixXd;

Halves split_chains(Series series) {
  const Eigen::Map<const Eigen::MatrixXd> chains(series.values.data(), std::ssize(series.values) / series.chains,
                                                 series.chains);
  const Eigen::Index half = chains.rows() / 2;
  Halves halves(half, 2 * chains.cols());
  halves << chains.topRows(half), chains.bottomRows(half);
  return halves;
}

bool unusable(const Halves& x) { return x.rows() < 2 || !x.allFinite() || x.maxCoeff() == x.minCoeff(); }

struct Ranked {
  double value;
  Eigen::Index index;

  bool operator<(const Ranked& other) const { return value < other.value; }
};

std::vector<Ranked> in_order(std::span<const double> values) {
  std::vector<Ranked> order(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) order[i] = {values[i], static_cast<Eigen::Index>(i)};
  std::sort(order.begin(), order.end());
  return order;
}

/// The order of the distances from `centre`, by merging outward from it.
std::vector<Ranked> folded(std::vector<Ranked> order, double centre) {
  const auto middle = std::lower_bound(order.begin(), order.end(), Ranked{centre, 0});
  for (Ranked& item : order) item.value = std::abs(item.value - centre);
  std::reverse(order.begin(), middle);
  std::inplace_merge(order.begin(), middle, order.end());
  return order;
}

/// R's default, type 7.
double quantile(const std::vector<Ranked>& order, double probability) {
  const double position = probability * static_cast<double>(order.size() - 1);
  const double below = order[static_cast<std::size_t>(position)].value;
  const double above = order[static_cast<std::size_t>(std::ceil(position))].value;
  const double fraction = position - std::floor(position);
  return below == above ? below : (1 - fraction) * below + fraction * above;
}

/// Normal scores of the ranks; ties share their mean rank.
Halves normal_scores(const std::vector<Ranked>& order, Eigen::Index rows) {
  const auto score = [&](double rank) {
    return normal_quantile((rank + 0.625) / (static_cast<double>(order.size()) + 0.25));
  };
  thread_local std::vector<double> untied;
  if (untied.size() != order.size()) {
    untied.resize(order.size());
    for (std::size_t rank = 0; rank < order.size(); ++rank) untied[rank] = score(static_cast<double>(rank));
  }
  Halves scores(rows, std::ssize(order) / rows);
  for (std::size_t first = 0, end = 0; first < order.size(); first = end) {
    while (end < order.size() && order[end].value == order[first].value) ++end;
    const double value =
        (end - first) % 2 == 1 ? untied[(first + end) / 2] : score(static_cast<double>(first + end - 1) / 2);
    for (std::size_t i = first; i < end; ++i) scores(order[i].index) = value;
  }
  return scores;
}

double variance_of(const Eigen::Ref<const Eigen::ArrayXd>& x) {
  return (x - x.mean()).square().sum() / static_cast<double>(x.size() - 1);
}

double r_hat(const Halves& x) {
  if (unusable(x)) return NAN;
  const auto draws = static_cast<double>(x.rows());
  const Eigen::RowVectorXd means = x.colwise().mean();
  const double within = (x.rowwise() - means).colwise().squaredNorm().mean() / (draws - 1);
  return std::sqrt(variance_of(means.transpose()) / within + (draws - 1) / draws);
}

/// The chains' mean autocovariance: by direct products at short lags, where a quick chain ends, and by FFT beyond.
class Autocovariance {
 public:
  explicit Autocovariance(const Halves& x) : centred_(x.rowwise() - x.colwise().mean()) {}

  double operator()(Eigen::Index lag) {
    const Eigen::Index overlap = centred_.rows() - lag;
    const auto size = static_cast<double>(centred_.size());
    if (lag < 64) return centred_.topRows(overlap).cwiseProduct(centred_.bottomRows(overlap)).sum() / size;
    if (all_.empty()) transform();
    return all_[lag] / size;
  }

 private:
  void transform() {
    Eigen::FFT<double> fft;
    std::vector<double> padded(std::bit_ceil(2 * static_cast<std::size_t>(centred_.rows())));
    std::vector<std::complex<double>> power(padded.size());
    std::vector<std::complex<double>> spectrum;
    for (const auto& chain : centred_.colwise()) {
      std::copy(chain.begin(), chain.end(), padded.begin());
      fft.fwd(spectrum, padded);
      for (std::size_t i = 0; i < power.size(); ++i) power[i] += std::norm(spectrum[i]);
    }
    fft.inv(all_, power);
  }

  Halves centred_;
  std::vector<double> all_;
};

/// Geyer's initial monotone sequence.
double effective_size(const Halves& x) {
  if (unusable(x) || x.rows() < 3) return NAN;
  const auto draws = static_cast<double>(x.rows());
  Autocovariance autocovariance(x);
  const double within = autocovariance(0) * draws / (draws - 1);
  const double total = autocovariance(0) + variance_of(x.colwise().mean().transpose());
  const auto correlation = [&](Eigen::Index lag) { return 1 - (within - autocovariance(lag)) / total; };
  double even = 1;
  double pair = even + correlation(1);
  double least_pair = pair;
  double sum = 0;
  Eigen::Index lag = 0;
  while (lag < x.rows() - 5 && pair > 0) {
    least_pair = std::min(least_pair, pair);
    sum += least_pair;
    lag += 2;
    even = correlation(lag);
    pair = even + correlation(lag + 1);
  }
  const double time = -1 + 2 * (lag == 0 ? 1 : sum) + (even > 0 || pair >= 0 ? even : 0);
  const auto size = static_cast<double>(x.size());
  return size / std::max(time, 1 / std::log10(size));
}

double larger(double a, double b) { return std::isnan(a + b) ? NAN : std::max(a, b); }

}  // namespace

Summary summarise(Series series) {
  const Eigen::Map<const Eigen::ArrayXd> values(series.values.data(), std::ssize(series.values));
  Summary summary{NAN, NAN, NAN, NAN, NAN, NAN, {NAN, NAN, NAN}};
  if (values.size() == 0 || !values.allFinite()) return summary;
  const bool constant = values.minCoeff() == values.maxCoeff();
  summary.mean = constant ? values[0] : values.mean();
  summary.sd = constant ? 0 : std::sqrt(variance_of(values));
  const Halves halves = split_chains(series);
  const auto order = in_order({halves.data(), static_cast<std::size_t>(halves.size())});
  // Splitting a chain of odd length drops its middle draw, which the quantiles still count.
  const auto all = halves.size() == values.size() ? order : in_order(series.values);
  summary.lower = quantile(all, 0.025);
  summary.median = quantile(all, 0.5);
  summary.upper = quantile(all, 0.975);
  if (unusable(halves)) return summary;
  const auto tail_size = [&](double probability) {
    return effective_size((halves.array() <= quantile(all, probability)).cast<double>());
  };
  const Halves scores = normal_scores(order, halves.rows());
  summary.mcse_mean = summary.sd / std::sqrt(effective_size(halves));
  summary.convergence = {larger(r_hat(scores), r_hat(normal_scores(folded(order, summary.median), halves.rows()))),
                         effective_size(scores), -larger(-tail_size(0.05), -tail_size(0.95))};
  return summary;
}

}  // namespace aerofuse::mcmc
