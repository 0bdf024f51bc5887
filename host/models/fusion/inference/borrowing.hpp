#pragma once

// Takes another run's parameters to new readings.

#include "models/findings.hpp"
#include "models/fusion/likelihood/likelihood.hpp"

namespace aerofuse::models::fusion {

/// One run, as far as a loan concerns it.
struct Party {
  const Problem& problem;
  const Features& features;
};

/// Refuses readings for which the lender's parameters would mean something else, or are too few.
void check_loan(const Party& lender, const Values& lent, const Party& borrower);

struct Loan {
  Scaling scaling;  ///< the lender's, with a k for each of the borrower's steps
  Findings warnings;
};

Loan borrow(const Design& lender, const Priors& priors, const Values& values, const Network& network,
            const Features& features, const runtime::Machine& machine);

}  // namespace aerofuse::models::fusion
