#pragma once

// What comes before the sampling: the power, k(s, t), and where the posterior's modes lie.

#include "mcmc/pools.hpp"
#include "models/fusion/likelihood/likelihood.hpp"

namespace aerofuse::models::fusion {

/// Climbs from a mode, until a step gains little for each reading.
mcmc::SavedMode rough_mode(const Likelihood& likelihood, const Priors& priors, const mcmc::SavedMode& from);

/// The roots of mean squares by step, shrunk toward 1 as far as their spread is only chance.
std::vector<double> step_scales(const Network& network, const Eigen::ArrayXd& squares);

struct Pilot {
  Scaling scaling;
  std::vector<mcmc::SavedMode> saved_modes;  ///< one or two, which may prove to be the same
};

/// Works under the default priors, so that fits under any others share its result. It keeps what `given` settles of
/// the scaling, which is nothing, the power, or all. It learns the parameters from `part`, if there is one, starting
/// from `near`, and tells what share of its work is done.
Pilot run_pilot(const Network& network, const std::optional<Network>& part, const Features& features,
                const std::optional<Scaling>& given, const std::optional<mcmc::SavedMode>& near,
                const runtime::Machine& machine, const std::function<void(double)>& tell);

}  // namespace aerofuse::models::fusion
