#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>

#include "core/flags.hpp"

namespace aerofuse::workflow {

/// What is understood of each file, as an array of objects. Lists of sites among them serve the tables of readings.
nlohmann::ordered_json inspect(const std::vector<std::filesystem::path>& files, const Flags& flags);

}  // namespace aerofuse::workflow
