#pragma once

#include "data/readings.hpp"
#include "io/output.hpp"
#include "mcmc/diagnostics.hpp"
#include "mcmc/draws.hpp"

namespace aerofuse::io {

/// The draws and the readings, in ArviZ's layout.
void write_posterior(Staging& staging, const std::filesystem::path& path, const mcmc::Draws& draws,
                     const Problem& problem);

/// summary.csv, from the summaries of the draws' columns.
std::string summary_csv(const mcmc::Draws& draws, const std::vector<mcmc::Summary>& summaries);

/// site,lon,lat,date,value; then proxy,row,col if there is a grid; then end if any reading has one; then quantity and
/// network if there are species; then a point model's covariates.
std::string readings_csv(const Problem& problem);

}  // namespace aerofuse::io
