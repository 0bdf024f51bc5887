#pragma once

#include <nlohmann/json.hpp>

#include "aerofuse/observer.hpp"
#include "core/flags.hpp"

namespace aerofuse::workflow {

/// Times each kernel beside its floors, at --size, and each sampler on a simulated problem, on every back end
/// that --backend allows. With --draws, the samplers take that many.
nlohmann::ordered_json bench(const Flags& flags, Observer& observer);

}  // namespace aerofuse::workflow
