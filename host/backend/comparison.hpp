#pragma once

// A few small steps from fixed noise, on which any two back ends must agree. It guards a user's device, and it is
// how the tests hold each tuned kernel to the reference.

#include <string>
#include <vector>

#include "backend/lattice.hpp"

namespace aerofuse::backend {

/// One named result of the steps.
struct Trace {
  std::string name;
  std::vector<double> values;
};

/// Sweeps with and without a shift, over-relaxation and moments, then transport, on made-up data that has gaps,
/// censored readings and several readings in a cell.
std::vector<Trace> exercise(const Backend& backend, const LatticeSpec& spec);

/// The point models' kernels, on made-up data.
std::vector<Trace> exercise_points(const Backend& backend, int places = 150, int sites = 37, int draws = 7,
                                   const std::vector<Kernels>& wanted = all_kernels());

/// Describes the first value that differs by more than rounding, or is NaN; empty if there is none.
std::string first_disagreement(const std::vector<Trace>& found, const std::vector<Trace>& expected);

}  // namespace aerofuse::backend
