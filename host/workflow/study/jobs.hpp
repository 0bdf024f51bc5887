#pragma once

#include "core/operation.hpp"
#include "workflow/study/planner.hpp"

namespace aerofuse::workflow {

constexpr std::string_view kept_runs_name = "runs";

/// A run of neighbouring jobs, so that its settings can still build on one another.
struct Shard {
  long index = 0;
  long count = 1;
};

/// Skips those that have finished, and stores each of the others as it does.
void run_shard(Planner& planner, Shard shard, const runtime::Machine& machine, Operation& observer);

}  // namespace aerofuse::workflow
