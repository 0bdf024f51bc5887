#include "models/gridded/start.hpp"
#include "mcmc/mode.hpp"

#include <algorithm>
#include <cmath>

#include "backend/sine_basis.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"

namespace aerofuse::models::gridded {
namespace {

/// Lets the field and the coefficients settle at the chain's scalars, and ends with fresh sums.
void settle(const Posterior& posterior, Chain& chain, int rounds) {
  const SweepSettings settings{best_relaxation(posterior, chain.scalars), backend::SumsFor::shift};
  for (int round = 0; round < rounds; ++round) {
    pulse();
    sweep_field(posterior, chain, settings);
    const double grid_variance = chain.scalars[tau_y];
    draw_error_variances(posterior, chain);
    chain.scalars[tau_y] = grid_variance;
    draw_coefficients(posterior, chain);
    shift_coefficients(posterior, chain);
    impute_censored(posterior, chain);
  }
  sweep_field(posterior, chain, settings);
}

void prepare_transport(const Posterior& posterior, const Chain& chain) {
  posterior.lattice.prepare_transport(means_of(posterior, chain).offset, best_tile(posterior, chain.scalars));
}

void recolour(const Posterior& posterior, Chain& chain, const backend::SpectralLaw& from) {
  pulse();
  posterior.lattice.propose(chain.index, from, spectral_law(posterior, chain.scalars), backend::ModeMap::causal,
                            means_of(posterior, chain), backend::SumsFor::shift, chain.sums);
  posterior.lattice.accept(chain.index);
}

/// Draws the field given the grid alone, by colouring white noise.
void draw_field_afresh(const Posterior& posterior, Chain& chain, int threads) {
  const Shape shape = posterior.grid.spec.shape;
  run_tasks(shape.days, shape.cells() > 100'000 ? threads : 1, [&](int day) {
    std::vector<float> plane(shape.plane() + 3);
    for (std::uint32_t i = 0; i < shape.plane(); i += 4) {
      const auto words =
          Philox::generate({i, static_cast<std::uint32_t>(day), 0, static_cast<std::uint32_t>(Purpose::start)},
                           posterior.seed, chain.index);
      const auto first = backend::normal_pair(words[0], words[1]);
      const auto second = backend::normal_pair(words[2], words[3]);
      std::ranges::copy(std::array{first.first, first.second, second.first, second.second}, &plane[i]);
    }
    posterior.lattice.write(backend::LatticeArray::field, chain.index, day, std::span(plane).first(shape.plane()));
  });
  recolour(posterior, chain, backend::white_noise());
}

/// Newton steps on the density that transport sees, with the field settling between them: a stochastic EM.
mcmc::Proposal find_mode(const Posterior& posterior, Chain& chain, int most_steps, int settling) {
  const std::vector<Scalar> moved = transported_scalars(posterior);
  const auto size = static_cast<Eigen::Index>(moved.size());
  Vector spacing = Vector::Constant(
      size, std::clamp(30 / std::sqrt(static_cast<double>(posterior.grid.spec.shape.cells())), 0.02, 0.3));
  mcmc::Proposal fit;
  for (int step = 0; step < most_steps; ++step) {
    settle(posterior, chain, settling);
    prepare_transport(posterior, chain);
    if (moved.empty()) continue;
    const Vector here = position_of(posterior, chain.scalars, moved);
    // Differences need one map throughout, and this one serves steps of any length.
    constexpr auto map = backend::ModeMap::causal;
    const auto newton = mcmc::newton_step(here, 0, spacing.asDiagonal(), spacing.array().square().minCoeff() / 2,
                                          mcmc::one_by_one([&](const Vector& there) {
                                            return propose_position(posterior, chain, moved, there, map).rise;
                                          }));
    const Vector whole = newton.step / std::max(1.0, newton.step.cwiseAbs().maxCoeff());
    for (const double share : {1.0, 0.4, 0.1}) {
      Candidate candidate = propose_position(posterior, chain, moved, here + share * whole);
      if (candidate.rise <= 0) continue;
      accept_candidate(posterior, chain, std::move(candidate));
      break;
    }
    // The steps see the scalars given the whitened field, which is narrower than their posterior.
    fit = {position_of(posterior, chain.scalars, moved), 1.25 * proposal_widening * newton.covariance,
           proposal_tails(posterior)};
    spacing = (2 * fit.scales()).cwiseMax(1e-3).cwiseMin(0.3);
    if (std::isinf(newton.distance) || newton.distance < 2 * std::sqrt(size)) break;
  }
  return fit;
}

void scatter_scalars(const Posterior& posterior, const mcmc::Proposal& fit, const Scalars& mode, Chain& chain) {
  const std::vector<Scalar> moved = transported_scalars(posterior);
  chain.scalars = mode;
  if (moved.empty()) return;
  const Vector position = fit.scatter(2.5, chain.random);
  for (Eigen::Index i = 0; i < position.size(); ++i) {
    const mcmc::Support& support = posterior.priors[moved[i]].support;
    if (const double value = support.from_line(position[i]); support.holds(value)) chain.scalars[moved[i]] = value;
  }
}

}  // namespace

std::vector<Scalar> transported_scalars(const Posterior& posterior) {
  const double field_width = std::sqrt(2 / static_cast<double>(posterior.grid.spec.shape.cells()));
  std::vector<Scalar> moved;
  for (const Scalar scalar : {tau_y, tau_z, rho}) {
    if (posterior.priors[scalar].relative_width() > std::min(field_width, 0.02)) moved.push_back(scalar);
  }
  return moved;
}

bool nearly_gaussian(const Posterior& posterior) { return posterior.grid.spec.shape.cells() >= 10'000; }

double proposal_tails(const Posterior& posterior) { return nearly_gaussian(posterior) ? 20 : 8; }

double sweep_decay(const Posterior& posterior, const Scalars& scalars) {
  const backend::LatticeSpec& spec = posterior.grid.spec;
  const backend::SpectralLaw law = spectral_law(posterior, scalars);
  const auto second_mode = [](int size) { return backend::SineBasis(size).adjacency(std::min(1, size - 1)); };
  const double eigenvalue =
      backend::mode_eigenvalue(spec.neighbours, second_mode(spec.shape.rows), second_mode(spec.shape.cols));
  const double slowest = eigenvalue * (law.inner - 2.0 * std::abs(law.beside)) + law.ridge;
  // Young's optimum for successive over-relaxation, from the spectral radius of the Jacobi iteration.
  const double radius = 1 - std::min(1.0, slowest / (spec.neighbours * double{law.inner} + law.ridge));
  return std::max(0.0, 2 / (1 + std::sqrt(1 - radius * radius)) - 1);
}

double best_relaxation(const Posterior& posterior, const Scalars& scalars, int sweeps) {
  // Past Young's optimum the slow waves swing, and are uncorrelated with their past sooner than they would die away.
  // The fewer sweeps there are between draws, the faster they must swing.
  return std::min(std::pow(sweep_decay(posterior, scalars), sweeps == 2 ? 0.27 : 0.7), 0.8);
}

int best_tile(const Posterior& posterior, const Scalars& scalars) {
  const backend::LatticeSpec& spec = posterior.grid.spec;
  // Ls is about `spread` times the Laplacian, so what the grid says of a cell reaches this many cells from it.
  const double spread = spec.neighbours == 4 ? 1 : spec.neighbours - 5;
  const double reach = std::sqrt(spread / (scalars[tau_z] * spectral_law(posterior, scalars).ridge));
  // Tiles add about 6 (reach / tile)^2 to the precision of the scalars given the whitened field, and to nothing else.
  for (int tile = 32; 3 * tile <= std::max(spec.shape.rows, spec.shape.cols); tile *= 2) {
    if (tile >= 11 * reach) return tile;
  }
  return 0;
}

void set_first_guess(const Posterior& posterior, Chain& chain) {
  const GridDesign& grid = posterior.grid;
  const double excess = posterior.readings.mean_excess;
  const auto table = parameter_table({.grid_variance = grid.variance > 0 ? grid.variance : 1});
  for (const Scalar scalar : {tau_x, tau_y, tau_z, rho})
    chain.scalars[scalar] = posterior.priors[scalar].start_near(table[scalar].start);
  chain.mu = grid.day_means.unaryExpr(
      [&](double mean) { return posterior.mu.start_near((std::isnan(mean) ? grid.spec.centre : mean) + excess); });
  chain.beta = Matrix::Constant(grid.time_basis.cols(), grid.spec.splines(), posterior.beta.start_near(-excess));
  chain.alpha = Vector::Constant(grid.spec.covariates, posterior.alpha.start_near(0));
  chain.imputed.assign(posterior.readings.observations.censored, static_cast<float>(posterior.readings.limit));
}

mcmc::Proposal start_cold(const Posterior& posterior, std::span<Chain> chains, int threads) {
  Chain& first = chains[0];
  prepare_transport(posterior, first);
  draw_field_afresh(posterior, first, threads);
  settle(posterior, first, 3);
  mcmc::Proposal fit = find_mode(posterior, first, 20, 3);
  const Chain mode = first;
  const int at_once = posterior.grid.spec.all_in_flight ? std::min(threads, static_cast<int>(chains.size())) : 1;
  run_tasks(static_cast<int>(chains.size()), at_once, [&](int index) {
    Chain& chain = chains[index];
    chain.mu = mode.mu;
    chain.beta = mode.beta;
    chain.alpha = mode.alpha;
    scatter_scalars(posterior, fit, mode.scalars, chain);
    draw_field_afresh(posterior, chain, threads / at_once);
    settle(posterior, chain, 5);
  });
  return fit;
}

mcmc::Proposal start_warm(const Posterior& posterior, std::span<Chain> chains) {
  // Sweeping with a relaxation of -1 applies a pending shift, and changes nothing else.
  for (Chain& chain : chains) sweep_field(posterior, chain, {.relaxation = -1});
  prepare_transport(posterior, chains[0]);
  const auto move_to = [&](Chain& chain, const auto& set_scalars) {
    const backend::SpectralLaw from = spectral_law(posterior, chain.scalars);
    set_scalars();
    recolour(posterior, chain, from);
    if (posterior.mu.fixed()) chain.mu.setConstant(posterior.mu.first);
    if (posterior.beta.fixed()) chain.beta.setConstant(posterior.beta.first);
    if (posterior.alpha.fixed()) chain.alpha.setConstant(posterior.alpha.first);
  };
  Chain& first = chains[0];
  move_to(first, [&] {
    for (const Scalar scalar : {tau_x, tau_y, tau_z, rho})
      first.scalars[scalar] = posterior.priors[scalar].start_near(first.scalars[scalar]);
  });
  mcmc::Proposal fit = find_mode(posterior, first, 20, 1);
  const Scalars mode = first.scalars;
  for (Chain& chain : chains) move_to(chain, [&] { scatter_scalars(posterior, fit, mode, chain); });
  return fit;
}

}  // namespace aerofuse::models::gridded
