#include "mcmc/pools.hpp"

namespace aerofuse::mcmc {
namespace {

constexpr Eigen::Index weighed_in_a_round = 256;
/// Candidates look further afield than the posterior does, which covers tails that the surrogate guesses too low.
constexpr double weighing_power = 0.9;

Eigen::ArrayXd log_weights_of(const std::vector<PoolDraw>& pool) {
  return Eigen::ArrayXd::NullaryExpr(std::ssize(pool), [&](Eigen::Index k) { return pool[k].log_weight; });
}

}  // namespace

// It stops an eighth short of the whole circle, so that the chain ends elsewhere than it began.
std::vector<PoolDraw> go_round(const PoolDraw& own, std::vector<PoolDraw>& pool, Random& random) {
  const std::size_t steps = pool.size();
  auto place = static_cast<Eigen::Index>(random.below(steps + 1));
  pool.insert(pool.begin() + place, own);
  const Eigen::ArrayXd arcs = weights_of(log_weights_of(pool));
  const double efficiency = effective_share(log_weights_of(pool));
  std::vector<PoolDraw> draws;
  for (double along = random.uniform() * arcs[place]; draws.size() < steps - steps / 8;) {
    for (along += arcs.sum() / static_cast<double>(steps); along >= arcs[place]; place = (place + 1) % arcs.size())
      along -= arcs[place];
    draws.emplace_back(pool[place]).efficiency = efficiency;
  }
  pool.erase(pool.begin() + place);
  return draws;
}

PoolSampler::PoolSampler(int chains, std::uint32_t seed, int threads)
    : random_(seed, 0, Purpose::host), annealing_({seed, 1, Purpose::host}, threads), queues_(chains) {}

void PoolSampler::start(const Target& target, const std::optional<Rough>& rough, Experience experience,
                        Fidelity fidelity, std::atomic<double>& share) {
  if (target.space.size() == 0) {
    std::ranges::fill(queues_, std::vector<PoolDraw>{{target.evaluate({target.space.start()})[0]}});
    return;
  }
  const double asked = target.work > cheap_work ? 0.6 : 0.85;
  const auto passed =
      annealing_.run(target, rough, std::move(experience), fidelity == Fidelity::for_predictions ? 0.25 : asked, share);
  efficiency_ = passed.value_or(1);
  weighs_ = !passed || fidelity == Fidelity::exact;
  std::ranges::fill(queues_, std::vector<PoolDraw>{{annealing_.points().back()}});
  if (weighs_) {
    annealing_.learn(target, weighing_power);
    take_round(target);
  }
  next_ = static_cast<int>(queues_[0].size()) - 1;
  share = 1;
}

std::vector<PoolDraw> PoolSampler::candidates_of(const Target& target, const Eigen::MatrixXd& positions,
                                                 std::vector<Evaluation> found) const {
  const std::vector<bool> apart = annealing_.atlas().apart(positions);
  const Eigen::ArrayXd densities = weighs_ ? annealing_.log_densities(target, positions) : Eigen::ArrayXd();
  std::vector<PoolDraw> all;
  for (Eigen::Index k = 0; Evaluation & at : found) {
    const double log_weight = weighs_ ? at.log_likelihood + target.log_prior(at.values) - densities[k] : 0;
    all.push_back({std::move(at), log_weight, efficiency_, apart[k++] ? 1 : 0});
  }
  return all;
}

void PoolSampler::take_round(const Target& target) {
  constexpr Eigen::Index count = Annealing::walker_count;
  const Eigen::Index chains = std::ssize(queues_);
  // Each chain has walkers of its own, and takes them in turn. The first that it takes unweighed are those that were
  // audited.
  const Eigen::Index own = std::max<Eigen::Index>(count / chains, 1);
  const Eigen::Index size = weighs_ ? std::min(own, std::max<Eigen::Index>(weighed_in_a_round / chains, 8)) : own;
  const Eigen::Index turn = rounds_++ % (own / size);
  if (turn == 0 && (weighs_ || rounds_ > 1)) annealing_.walk_on(target);
  std::vector<Eigen::Index> rows(chains * size);
  for (Eigen::Index k = 0; k < chains * size; ++k) rows[k] = (k / size * own + turn * size + k % size) % count;
  const Eigen::MatrixXd positions = annealing_.walkers(rows, Eigen::all);
  std::vector<PoolDraw> candidates = candidates_of(
      target, positions, weighs_ ? annealing_.evaluate(target, positions) : annealing_.guess(target, positions));
  if (weighs_) efficiency_ = effective_share(log_weights_of(candidates));
  next_ = 0;
  for (Eigen::Index first = 0; std::vector<PoolDraw> & queue : queues_) {
    std::vector<PoolDraw> pool(candidates.begin() + first, candidates.begin() + first + size);
    first += size;
    if (!weighs_) {
      queue = std::move(pool);
      continue;
    }
    const Evaluation state = queue.back().at;
    queue =
        go_round(candidates_of(target, target.space.position_of(state.values).transpose(), {state})[0], pool, random_);
    // The chain and its walkers trade places, so it is exact however slowly they forget.
    for (Eigen::Index k = first - size; const PoolDraw& left : pool)
      annealing_.walkers.row(rows[k++]) = target.space.position_of(left.at.values);
  }
}

// The surrogate goes on learning, but ever more rarely, which leaves the chains' limit as it is (Chimisov, Latuszynski
// and Roberts 2018).
void PoolSampler::advance(const Target& target) {
  constexpr int most_upsets = 8;
  ++settled_draws_;
  if (target.space.size() == 0 || ++next_ < std::ssize(queues_[0])) return;
  annealing_.prepare(target);
  const bool upset = efficiency_ < 0.15 && upsets_ < most_upsets;
  if (weighs_ && (upset || (efficiency_ < 0.5 && annealing_.has_news()))) {
    upsets_ += upset ? 1 : 0;
    settled_draws_ = upset ? 0 : settled_draws_;
    annealing_.learn(target, weighing_power);
    rounds_ = 0;
  }
  take_round(target);
}

void PoolSampler::archive(Archive& archive) {
  archive(random_, annealing_, weighs_, efficiency_, queues_, next_, rounds_, upsets_, settled_draws_);
}

}  // namespace aerofuse::mcmc
