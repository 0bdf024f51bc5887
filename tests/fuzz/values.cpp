// The parsers of single values: dates, zones, CF times, units, priors, periods, folds, a configuration, and regions.
#include "config/flags.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/text.hpp"
#include "data/units.hpp"
#include "io/grids/cf_time.hpp"
#include "io/grids/dated_name.hpp"
#include "io/input_file.hpp"
#include "io/regions/regions.hpp"
#include "io/tables/dates.hpp"
#include "io/tables/zones.hpp"
#include "mcmc/prior.hpp"
#include "target.hpp"
#include "workflow/study/folds.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace aerofuse;
  const std::string text(data, data + size);
  const std::vector<std::string> parts = split(text, '|');
  if (const auto day = io::parse_date(text).month_first) {
    fuzz::require(io::parse_date(format_day(*day)).month_first == day);
  }
  fuzz::read_or_refuse([&] { io::parse_date(parts[0], parts.back()); });
  fuzz::require(io::start_of_range(text).size() <= text.size());
  fuzz::require(io::DatedName(text, true).rest.size() <= text.size());
  if (const io::Zone zone = io::zone_named(text)) fuzz::require(std::abs(zone(0).value_or(0)) < seconds_per_day);
  unit_factor(parts[0], standard_units(parts.back()));
  fuzz::read_or_refuse([&] {
    format_instant(io::CfTime(parts[0], parts.size() > 2 ? parts[1] : "", true)(to_number(parts.back()).value_or(1)));
  });
  fuzz::read_or_refuse([&] {
    const std::string written = mcmc::parse_prior("tau", text, mcmc::positive).text();
    fuzz::require(mcmc::parse_prior("tau", written, mcmc::positive).text() == written);
  });
  fuzz::read_or_refuse([&] { make_timeline(days_from(0, 400), text); });
  fuzz::read_or_refuse([&] { workflow::check_folds(text); });
  fuzz::read_or_refuse([&] {
    config::check_flags(config::flags_in(config::parse_toml(io::decode_text(text, "input"), "input"), "input", ""));
  });
  fuzz::read_or_refuse([&] { io::parse_regions(text, "input"); });
  return 0;
}
