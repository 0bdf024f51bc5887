#pragma once

#include <nlohmann/json.hpp>
#include <string>

namespace aerofuse::cli {

std::string inspection_text(const nlohmann::ordered_json& reports);
std::string bench_text(const nlohmann::ordered_json& report);

}  // namespace aerofuse::cli
