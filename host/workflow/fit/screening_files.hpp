#pragma once

#include "io/run/store.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

constexpr const char* screening_name = "screening.csv";
constexpr const char* screened_sites_name = "screened_sites.csv";
constexpr const char* repeat_finding = "It exactly repeats an earlier row.";

/// Adds the repeated rows, which the model has not seen unless `keeps_repeats`.
void write_screening(io::RunStore& store, const Problem& problem, models::Screening screening, bool keeps_repeats);

}  // namespace aerofuse::workflow
