#pragma once

// Takes another run's parameters to new readings.

#include "models/fusion/likelihood/likelihood.hpp"

namespace aerofuse::models::fusion {

/// One run, as far as a loan concerns it.
struct Party {
  const Problem& problem;
  const Features& features;
  const Network& network;
};

/// Refuses readings for which the lender's parameters would mean something else, or are too few.
void check_loan(const Party& lender, const Structure& lent, const Party& borrower);

struct Loan {
  Scaling scaling;  ///< the lender's, with a k for each of the borrower's steps
  std::vector<std::string> warnings;
};

Loan borrow(const Design& lender, const Priors& priors, const Values& values, const Party& borrower,
            const runtime::Machine& machine);

}  // namespace aerofuse::models::fusion
