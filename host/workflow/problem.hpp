#pragma once

#include "aerofuse/observer.hpp"
#include "aerofuse/options.hpp"
#include "core/archive.hpp"
#include "data/readings.hpp"

namespace aerofuse::workflow {

/// Reads the inputs, puts them on one timeline and in one unit, pairs them, and says what became of every row.
/// With `same_quantity`, units that cannot be converted are refused.
Problem load_problem(const Options& options, bool same_quantity, Observer& observer);

/// The readings of --test, paired with the problem's grid and in its units.
Readings load_test_readings(const Problem& problem, const Options& options, Observer& observer);

/// How many rows are used, and how many are set aside for each reason.
std::string describe_ledger(const Readings& readings);

struct InputChecksum {
  std::string path;
  std::string checksum;

  void archive(Archive& archive) { archive(path, checksum); }
};

std::vector<InputChecksum> checksums_of_inputs(const Options& options);

}  // namespace aerofuse::workflow
