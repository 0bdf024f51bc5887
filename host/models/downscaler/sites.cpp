// The site effects. With Z the map from each site's intercept and slope to the readings, the data give them the
// precision G = Z' P Z. The intercepts and slopes are C W, with C = [c1 0; c2 c3] at each site.

#include "core/error.hpp"
#include "models/downscaler/moves.hpp"

namespace aerofuse::models::downscaler {

class SiteEffects {
 public:
  virtual ~SiteEffects() = default;

  /// Takes the data: `border` is Z' P [X y], with the intercepts' rows and then the slopes'.
  virtual void observe(const Noise& noise, Matrix border) = 0;
  /// Integrates W out. Gives what it takes from [X y]' P [X y], and the log determinant that it adds; NaN on failure.
  virtual std::pair<Matrix, double> integrate(const Values& values, std::array<spatial::Process, 2>& processes) = 0;
  /// Keeps the latest `integrate` for `draw`, whatever comes after. False if it cannot.
  virtual bool keep() { return false; }
  /// After `integrate` and `keep`, given [-gamma 1].
  virtual Matrix draw(const Values& values, const std::array<spatial::Process, 2>& processes, const Vector& combination,
                      Random& random) = 0;
  /// Gives back what the next iteration will not use.
  virtual void release() {}
};

namespace {

using Processes = std::array<spatial::Process, 2>;

Eigen::Matrix2d loadings(const Values& values) {
  return (Eigen::Matrix2d() << std::sqrt(values[c1_sq]), 0, values[c2], std::sqrt(values[c3_sq])).finished();
}

/// Factors S^-1 + C' G C. The daily field makes G dense, and so there is nothing to gain from the taper.
class DenseEffects final : public SiteEffects {
 public:
  explicit DenseEffects(const Design& design)
      : design_(design), n_(design.sites()), effects_(design.structure.effects()) {}

  void observe(const Noise& noise, Matrix border) override {
    border_ = std::move(border);
    for (Matrix* block : {&intercepts_, &mixed_, &slopes_}) block->setZero(n_, n_);
    if (design_.approximation) {
      const Matrix all =
          design_.approximation->site_precision(noise.factor(), effects_ == 2 ? &design_.proxy : nullptr);
      intercepts_ = all.topLeftCorner(n_, n_);
      if (effects_ == 2)
        std::tie(mixed_, slopes_) = std::pair(all.bottomLeftCorner(n_, n_), all.bottomRightCorner(n_, n_));
    }
    for (int k = 0; k < std::ssize(design_.patterns) && !design_.approximation; ++k) {
      const Pattern& pattern = design_.patterns[k];
      const Eigen::Map<const Matrix> proxies(&design_.proxy[pattern.first_row], pattern.size(),
                                             std::ssize(pattern.days));
      const Vector sums = proxies.rowwise().sum();
      const Matrix products = spatial::product(proxies, proxies.transpose());
      const bool full = design_.structure.daily_field;
      for (Index col = 0; col < pattern.size(); ++col) {
        for (Index row = full ? 0 : col; row < (full ? pattern.size() : col + 1); ++row) {
          const double weight = full ? noise.precision(k)(row, col) : 1 / noise.variance();
          intercepts_(pattern.places[row], pattern.places[col]) += weight * static_cast<double>(proxies.cols());
          mixed_(pattern.places[row], pattern.places[col]) += weight * sums[row];
          slopes_(pattern.places[row], pattern.places[col]) += weight * products(row, col);
        }
      }
    }
    both_mixed_ = mixed_ + mixed_.transpose();
  }

  std::pair<Matrix, double> integrate(const Values& values, Processes& processes) override {
    const Eigen::Matrix2d c = loadings(values);
    factor_.resize(effects_ * n_, effects_ * n_);
    whitened_.resize(effects_ * n_, border_.cols());
    factor_.topLeftCorner(n_, n_) =
        c(0, 0) * c(0, 0) * intercepts_ + c(0, 0) * c(1, 0) * both_mixed_ + c(1, 0) * c(1, 0) * slopes_;
    whitened_.topRows(n_) = c(0, 0) * border_.topRows(n_) + c(1, 0) * border_.bottomRows(n_);
    if (effects_ == 2) {
      factor_.bottomLeftCorner(n_, n_) = c(1, 1) * (c(0, 0) * mixed_ + c(1, 0) * slopes_);
      factor_.bottomRightCorner(n_, n_) = c(1, 1) * c(1, 1) * slopes_;
      whitened_.bottomRows(n_) = c(1, 1) * border_.bottomRows(n_);
    }
    double log_determinant = 0;
    for (Index k = 0; k < effects_; ++k) {
      const double range = values[theta_1 + k];
      if (!processes.at(k).set_range(range)) return {{}, NAN};
      if (std::exchange(ranges_.at(k), range) != range) inverses_.at(k) = processes.at(k).inverse();
      factor_.block(k * n_, k * n_, n_, n_) += inverses_.at(k);
      log_determinant += processes.at(k).log_determinant();
    }
    if (!spatial::cholesky(factor_)) return {{}, NAN};
    spatial::whiten(factor_, whitened_);
    return {spatial::cross_product(whitened_, whitened_), log_determinant + spatial::log_determinant(factor_)};
  }

  bool keep() override {
    kept_factor_.swap(factor_);
    kept_whitened_.swap(whitened_);
    return true;
  }

  Matrix draw(const Values& /*values*/, const Processes& /*processes*/, const Vector& combination,
              Random& random) override {
    Vector drawn =
        spatial::product(kept_whitened_, combination) + mcmc::standard_normals(kept_whitened_.rows(), random);
    spatial::whiten_transposed(kept_factor_, drawn);
    Matrix sites = Matrix::Zero(n_, 2);
    sites.leftCols(effects_) = drawn.reshaped(n_, effects_);
    return sites;
  }

  void release() override {
    for (Matrix* matrix : {&intercepts_, &mixed_, &both_mixed_, &slopes_, &factor_, &kept_factor_})
      matrix->resize(0, 0);
  }

 private:
  const Design& design_;
  Index n_;
  Index effects_;
  Matrix intercepts_;  ///< the blocks of G; in `mixed_` the rows are the slopes'
  Matrix mixed_;
  Matrix both_mixed_;
  Matrix slopes_;
  Matrix border_;
  std::array<double, 2> ranges_{};
  std::array<Matrix, 2> inverses_;
  Matrix factor_;
  Matrix whitened_;
  Matrix kept_factor_;
  Matrix kept_whitened_;
};

/// With no daily field G = R R' is block diagonal, and each site's readings come down to two with unit noise:
/// e = R' C W + noise. Their covariance I + R' C S C' R is as sparse as S. W is drawn by Matheron's rule.
class SparseEffects final : public SiteEffects {
 public:
  explicit SparseEffects(const Design& design)
      : tapers_(design.structure.tapers),
        near_(spatial::distances_within(design.places, design.places, std::max(tapers_[0], tapers_[1]))),
        factor_(2 * near_.rows(), entries(near_)),
        roots_(design.sites(), Eigen::Matrix2d::Zero()) {
    std::vector<Eigen::Vector3d> sums(design.sites(), Eigen::Vector3d::Zero());
    for (Index row = 0; row < design.rows(); ++row)
      sums[design.place[row]] += Eigen::Vector3d(1, design.proxy[row], std::pow(design.proxy[row], 2));
    for (std::size_t site = 0; site < sums.size(); ++site) {
      const double left = sums[site][2] - sums[site][1] * sums[site][1] / sums[site][0];
      roots_[site] << std::sqrt(sums[site][0]), 0, sums[site][1] / std::sqrt(sums[site][0]),
          left > 1e-10 * sums[site][2] ? std::sqrt(left) : 0;
    }
  }

  void observe(const Noise& noise, Matrix border) override {
    scale_ = 1 / std::sqrt(noise.variance());
    const Index n = near_.rows();
    evidence_.resize(2 * n, border.cols());
    for (Index site = 0; site < n; ++site) {
      const Eigen::Matrix2d root = scale_ * roots_[site];
      evidence_.row(2 * site) = border.row(site) / root(0, 0);
      evidence_.row(2 * site + 1) =
          (border.row(n + site) - root(1, 0) * evidence_.row(2 * site)) * (root(1, 1) > 0 ? 1 / root(1, 1) : 0);
    }
    whole_ = spatial::cross_product(evidence_, evidence_);
  }

  std::pair<Matrix, double> integrate(const Values& values, Processes& /*processes*/) override {
    maps_.clear();
    for (const Eigen::Matrix2d& root : roots_) maps_.emplace_back(scale_ * root.transpose() * loadings(values));
    std::vector<double> covariance;
    for (int row = 0; row < near_.rows(); ++row) {
      for (int k = near_.starts[row]; k < near_.starts[row + 1] && near_.columns[k] <= row; ++k) {
        const bool own = near_.columns[k] == row;
        const auto correlation = [&](int which) {
          return own ? 1 + spatial::jitter
                     : std::exp(-near_.values[k] / values[theta_1 + which]) *
                           backend::wendland(near_.values[k] / tapers_.at(which));
        };
        const Eigen::Matrix2d block = maps_[row] * Eigen::Vector2d(correlation(0), correlation(1)).asDiagonal() *
                                      maps_[near_.columns[k]].transpose();
        covariance.insert(covariance.end(), {block(0, 0) + (own ? 1 : 0), block(1, 0), block(1, 1) + (own ? 1 : 0)});
        if (!own) covariance.push_back(block(0, 1));
      }
    }
    if (!factor_.factor(covariance)) return {{}, NAN};
    const Matrix whitened = factor_.whitened(evidence_);
    return {whole_ - spatial::cross_product(whitened, whitened), factor_.log_determinant()};
  }

  Matrix draw(const Values& /*values*/, const Processes& processes, const Vector& combination,
              Random& random) override {
    Matrix sites(near_.rows(), 2);
    for (int k = 0; k < 2; ++k) sites.col(k) = processes.at(k).draw(random);
    Vector missed = spatial::product(evidence_, combination) - mcmc::standard_normals(evidence_.rows(), random);
    for (Index site = 0; site < sites.rows(); ++site)
      missed.segment<2>(2 * site) -= maps_[site] * sites.row(site).transpose();
    missed = factor_.solved(missed);
    Matrix pulls(sites.rows(), 2);
    for (Index site = 0; site < sites.rows(); ++site)
      pulls.row(site) = maps_[site].transpose() * missed.segment<2>(2 * site);
    for (int k = 0; k < 2; ++k) sites.col(k) += processes.at(k).times(pulls.col(k));
    return sites;
  }

 private:
  static std::vector<spatial::SparseCholesky::Entry> entries(const backend::SparseRows& near) {
    std::vector<spatial::SparseCholesky::Entry> list;
    for (int row = 0; row < near.rows(); ++row) {
      for (int k = near.starts[row]; k < near.starts[row + 1] && near.columns[k] <= row; ++k) {
        const int col = near.columns[k];
        list.insert(list.end(), {{2 * row, 2 * col}, {2 * row + 1, 2 * col}, {2 * row + 1, 2 * col + 1}});
        if (col != row) list.push_back({2 * row, 2 * col + 1});
      }
    }
    return list;
  }

  std::array<double, 2> tapers_;
  backend::SparseRows near_;
  spatial::SparseCholesky factor_;
  std::vector<Eigen::Matrix2d> roots_;  ///< R, at unit noise
  double scale_ = 1;
  std::vector<Eigen::Matrix2d> maps_;  ///< R' C
  Matrix evidence_;                    ///< e, for each column of [X y]
  Matrix whole_;
};

bool is_sparse(const Structure& structure) { return !structure.daily_field && std::isfinite(structure.tapers[0]); }

}  // namespace

Chain::Chain(const Design& design, int number, const Random& stream)
    : index(number),
      random(stream),
      gamma(Vector::Zero(design.terms.cols())),
      sites(Matrix::Zero(design.sites(), 2)),
      days(Matrix::Zero(design.days, 2)),
      response(design.response.values),
      processes{{{design.places, design.structure.tapers[0]}, {design.places, design.structure.tapers[1]}}} {
  if (is_sparse(design.structure)) {
    solver = std::make_unique<SparseEffects>(design);
  } else {
    solver = std::make_unique<DenseEffects>(design);
  }
}

Chain::Chain(Chain&& other) noexcept = default;
Chain::~Chain() = default;

Vector Chain::site_part(const Design& design) const {
  const Matrix effects = sites.lazyProduct(loadings(values).transpose());
  return Vector::NullaryExpr(design.rows(), [&](Index row) {
    return effects(design.place[row], 0) + effects(design.place[row], 1) * design.proxy[row];
  });
}

Vector Chain::day_part(const Design& design) const {
  return Vector::NullaryExpr(design.rows(), [&](Index row) {
    return days(design.day[row], 0) + days(design.day[row], 1) * design.proxy[row];
  });
}

Vector Chain::residuals(const Design& design) const {
  return response - spatial::product(design.terms, gamma) - site_part(design) - day_part(design);
}

void update_site_effects(Posterior& posterior, const Weights& weights, Chain& chain, Phase phase) {
  const Design& design = posterior.design;
  const Vector residuals = chain.response - chain.day_part(design);
  const Matrix weighted = beside(weights.terms, weights.noise.weighted(residuals));
  Matrix border = Matrix::Zero(2 * design.sites(), weighted.cols());
  for (Index col = 0; col < weighted.cols(); ++col) {
    for (Index row = 0; row < design.rows(); ++row) {
      border(design.place[row], col) += weighted(row, col);
      border(design.sites() + design.place[row], col) += design.proxy[row] * weighted(row, col);
    }
  }
  chain.solver->observe(weights.noise, std::move(border));
  const Matrix whole = spatial::cross_product(beside(design.terms, residuals), weighted);
  Values latest;
  Matrix gram;
  const auto log_likelihood = [&](const Values& values) {
    latest = values;
    const auto [taken, log_determinant] = chain.solver->integrate(values, chain.processes);
    if (std::isnan(log_determinant)) return -HUGE_VAL;
    gram = whole - taken;
    return Regression(CoefficientPrior(posterior.gamma_priors), gram).log_likelihood() - log_determinant / 2;
  };
  if (phase == Phase::climbing) posterior.space.climb(chain.values, log_likelihood, 8);
  double current = log_likelihood(chain.values);
  Matrix kept_gram;
  const auto keep = [&] {
    kept_gram = gram;
    return chain.solver->keep();
  };
  const bool keeps = keep();
  const int steps = design.sites() > 300 && !is_sparse(design.structure) ? 3 : 8;
  if (phase != Phase::climbing)
    posterior.space.walk(chain.values, current, {chain.index, phase == Phase::warming_up, steps, log_likelihood, keep},
                         chain.random);
  if (!keeps && latest != chain.values) log_likelihood(chain.values);
  if (!std::isfinite(current) || !chain.processes[0].set_range(chain.values[theta_1]) ||
      !chain.processes[1].set_range(chain.values[theta_2]))
    fail("The site effects' covariance is singular. Give theta_1, theta_2, c1_sq and c3_sq narrower priors.");
  chain.gamma = Regression(CoefficientPrior(posterior.gamma_priors), kept_gram).draw(chain.random);
  chain.sites = chain.solver->draw(chain.values, chain.processes, (Vector(gram.rows()) << -chain.gamma, 1).finished(),
                                   chain.random);
  chain.solver->release();
}

}  // namespace aerofuse::models::downscaler
