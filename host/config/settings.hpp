#pragma once

// From the public Options to the typed settings that the rest of the program takes.

#include "aerofuse/options.hpp"
#include "data/settings.hpp"
#include "models/description.hpp"

namespace aerofuse::config {

/// Refuses values out of range, and malformed priors, dates and periods, without opening any file.
void check_options(const Options& options);
/// Checked, with the model's defaults and with absolute paths.
Options prepared(Options options);
/// With the default model, if none is named.
Options with_model(Options options);
/// Prepared, with the default model if none is named. Refuses if a file that the model needs is not named.
Options prepared_for_fit(const Options& given);
/// For the settings of a run whose chains have begun.
void enter_older_defaults(Options& options);
bool keeps_repeats(const Options& options);
/// Enters the defaults that a model chose from the data.
void enter(Options& options, const models::FlagWords& chosen);

data::ReadSettings read_settings(const Options& options);
/// With no model named, a reading stands for its cell.
data::Inputs inputs_of(const Options& options);
models::Settings model_settings(const Options& options);
/// Whether a proxy, if there is one, informs the estimates far from any site.
bool follows_proxy(const Options& options);

}  // namespace aerofuse::config
