#pragma once

#include <filesystem>
#include <nlohmann/json.hpp>

#include "aerofuse/options.hpp"

namespace aerofuse::workflow {

/// What is understood of each file, as an array of objects. Lists of sites among them serve the tables of readings.
nlohmann::ordered_json inspect(const std::vector<std::filesystem::path>& files, const Options& options);

}  // namespace aerofuse::workflow
