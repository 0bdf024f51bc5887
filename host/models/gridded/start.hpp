#pragma once

#include <span>

#include "models/gridded/moves.hpp"

namespace aerofuse::models::gridded {

/// The scalars that transport moves: those that are free, unless the prior pins them more tightly than the field
/// does, for then a Gibbs draw mixes well.
std::vector<Scalar> transported_scalars(const Posterior& posterior);

/// A large lattice's posterior is nearly the Gaussian that the start finds.
bool nearly_gaussian(const Posterior& posterior);
/// The degrees of freedom of transport's proposal.
double proposal_tails(const Posterior& posterior);

/// The proposal's covariance over the posterior's. One that is too narrow leaves a chain stuck in a tail, and can
/// double the length of a run, while this much too wide costs little.
constexpr double proposal_widening = 1.3;

/// What a sweep leaves, at best, of the slowest mode that the shift move does not reach.
double sweep_decay(const Posterior& posterior, const Scalars& scalars);
/// The over-relaxation for draws that are this many sweeps apart.
double best_relaxation(const Posterior& posterior, const Scalars& scalars, int sweeps = 3);

/// The least tile in which transport mixes nearly as well as with whole axes; 0 if it needs those.
int best_tile(const Posterior& posterior, const Scalars& scalars);

/// Gives a chain the right sizes, and values guessed from the data.
void set_first_guess(const Posterior& posterior, Chain& chain);

/// Takes the first chain from its guess to the posterior's mode, and scatters all chains about it, more widely than
/// the posterior. Returns the Gaussian fit at the mode, over the transported scalars. Leaves transport prepared.
mcmc::Proposal start_cold(const Posterior& posterior, std::span<Chain> chains, int threads);

/// Likewise for chains that are in equilibrium under other priors. Each keeps its own field.
mcmc::Proposal start_warm(const Posterior& posterior, std::span<Chain> chains);

}  // namespace aerofuse::models::gridded
