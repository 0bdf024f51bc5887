#include "models/fusion/walk.hpp"

#include "models/fusion/contrasts.hpp"

namespace aerofuse::models::fusion {

Walk::Walk(const mcmc::Peak& peak, const Priors& priors, double degrees_of_freedom, int chains)
    : peak_(peak), dailies_(priors.free_daily), degrees_of_freedom_(degrees_of_freedom), logs_(chains) {
  fit(peak.position, peak.covariance);
}

void Walk::fit(const Vector& centre, const Matrix& covariance) {
  centre_ = centre;
  covariance_ = covariance;
  proposals_.assign(2, {});
  if (dailies_ > 0)
    proposals_[0] = {centre.head(dailies_), covariance.topLeftCorner(dailies_, dailies_), degrees_of_freedom_,
                     steps_[0]};
  // The site slots have only the sites to go on, so their tails are always heavy.
  if (sites() > 0) proposals_[1] = {centre.tail(sites()), covariance.bottomRightCorner(sites(), sites()), 5, steps_[1]};
}

mcmc::Sketcher Walk::sketcher(const Design& design, const Priors& priors, bool quadratic) const {
  return [&design, &priors, quadratic, position = peak_.position](const Vector& head) mutable {
    position.head(head.size()) = head;
    const Values values = priors.values_at(position);
    const Vector natural = Vector::NullaryExpr(head.size(), [&](Index k) {
      const int slot = priors.free[k];
      if (quadratic) return lagged_coordinate(values, slot);
      if (slot == long_range || slot == short_range) return head[k];
      return priors.table[slot].name.ends_with("_sd") ? squared(values[slot]) : values[slot];
    });
    if (quadratic) return mcmc::Sketch{priors.log_density(values), {}, natural};
    return mcmc::Sketch{priors.log_density(values),
                        contrast_variances(values, design.network.width, priors.proxy).log(), natural};
  };
}

void Walk::train(const Workbench& bench, const Priors& priors, Random& random, int most_rounds) {
  if (dailies_ == 0) return;

  // The steps on the surrogate take a fraction of the time of the pass over the readings that follows them.
  const double work =
      static_cast<double>(bench.design.z.size()) + std::pow(bench.design.network.site_count(), 3) / 1.5e4;
  const int steps = static_cast<int>(std::clamp(work / 9, 150.0, 5000.0));

  const auto of_heads = [&](const Matrix& heads) {
    Matrix positions = centre_.replicate(1, heads.cols());
    positions.topRows(heads.rows()) = heads;
    return bench.log_posterior(priors)(positions);
  };
  if (nearly_gaussian() && most_rounds > 0) {
    const mcmc::Sketcher lagged = sketcher(bench.design, priors, true);
    if (auto quadratic = mcmc::Surrogate::quadratic({centre_, covariance_}, lagged, steps);
        quadratic && quadratic->train(of_heads, lagged, random, std::min(most_rounds, 6))) {
      surrogate_ = std::move(*quadratic);
      return;
    }
  }
  const mcmc::Sketcher sketch = sketcher(bench.design, priors, false);
  // Many readings pin the ranges, so the site slots trade with none, and would only make this one harder to fit.
  const Index guided = nearly_gaussian() ? dailies_ : centre_.size();
  surrogate_ = {{centre_.head(guided), covariance_.topLeftCorner(guided, guided)},
                sketch,
                contrast_counts(bench.design.network, priors.proxy),
                steps};
  surrogate_.train(of_heads, sketch, random, most_rounds);
}

Vector Walk::scatter(double spread, Random& random) const {
  Vector position(centre_.size());
  if (dailies_ > 0) position.head(dailies_) = proposals_[0].scatter(spread, random);
  if (sites() > 0) position.tail(sites()) = proposals_[1].scatter(spread, random);
  return position;
}

bool Walk::step(Move move, const Workbench& bench, const Priors& priors, int lane, Chain& chain) const {
  const Values before = priors.values_at(chain.position);
  auto& [daily, whole] =
      chain.evidence ? *chain.evidence : chain.evidence.emplace(bench.evidence(priors, before, lane));
  if ((move == Move::site ? sites() : dailies_) == 0) return false;
  Vector position = chain.position;
  auto moved =
      move == Move::site ? position.tail(sites()) : position.head(move == Move::daily ? dailies_ : surrogate_.size());
  const mcmc::Proposal::Move proposed = [&] {
    if (move == Move::guided)
      return surrogate_(moved, sketcher(bench.design, priors, guided_by_quadratic()), chain.random);
    const mcmc::Proposal& proposal = proposals_[static_cast<int>(move)];
    return chain.random.uniform() < (move == Move::site ? 0.15 : 0.5) ? proposal.nearby(moved, chain.random)
                                                                      : proposal(moved, chain.random);
  }();
  moved = proposed.position;
  const Values values = priors.values_at(position);
  const double needed = std::log(chain.random.uniform()) + whole.log_likelihood() + priors.log_density(before) -
                        priors.log_density(values) - proposed.log_ratio;
  if (!std::isfinite(needed)) return false;
  std::optional<DailyEvidence> new_daily;
  if (move != Move::site) new_daily.emplace(bench.design, bench.factor(lane), values);
  Evidence trial(bench.design, priors, new_daily ? *new_daily : daily, values);
  if (!(trial.log_likelihood() > needed)) return false;
  if (new_daily) daily = std::move(*new_daily);
  whole = std::move(trial);
  chain.position = position;
  return true;
}

void Walk::count(int chain, Move move, bool accepted) {
  logs_[chain].tried[static_cast<int>(move)] += 1;
  logs_[chain].accepted[static_cast<int>(move)] += accepted ? 1 : 0;
}

void Walk::record(int chain, const Vector& position) {
  logs_[chain].positions.insert(logs_[chain].positions.end(), position.begin(), position.end());
}

void Walk::tune() {
  const Index size = centre_.size();
  if (size == 0) return;
  std::array<double, 2> rates{};
  for (std::size_t move = 0; move < 2; ++move) {
    double tried = 0;
    for (Log& log : logs_) {
      tried += std::exchange(log.tried[move], 0);
      rates.at(move) += std::exchange(log.accepted[move], 0);
    }
    rates.at(move) /= std::max(tried, 1.0);
    steps_[move] = std::clamp(steps_[move] * std::exp(2 * (rates.at(move) - 0.3)), 0.05, 1.0);
  }
  // The first quarter remembers the start.
  std::vector<double> kept;
  for (const Log& log : logs_)
    kept.insert(kept.end(), log.positions.begin() + std::ssize(log.positions) / size / 4 * size, log.positions.end());
  const Eigen::Map<const Matrix> positions(kept.data(), size, std::ssize(kept) / size);
  // The peak's curvature counts as so many draws.
  const double inertia = 20.0 * static_cast<double>(size);
  const double total = inertia + static_cast<double>(positions.cols());
  const Vector centre = (inertia * peak_.position + positions.rowwise().sum()) / total;
  const Matrix deviations = positions.colwise() - centre;
  fit(centre, (inertia * peak_.covariance + spatial::product(deviations, deviations.transpose())) / total);
}

void Walk::archive(Archive& archive) {
  archive(peak_.position, dailies_, degrees_of_freedom_, centre_, steps_, surrogate_, logs_);
  for (Matrix* matrix : {&peak_.covariance, &covariance_}) {
    matrix->resize(centre_.size(), centre_.size());
    archive.values(matrix->data(), matrix->size());
  }
  if (archive.restoring()) fit(centre_, covariance_);
}

}  // namespace aerofuse::models::fusion
