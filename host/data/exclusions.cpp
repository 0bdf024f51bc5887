#include "data/exclusions.hpp"

#include <set>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::data {

Timeline Exclusions::left_of(Interval dates, const std::string& site) const {
  std::vector<Interval> listed;
  for (const std::string& name : {std::string(), site}) {
    const auto found = by_site_.find(name);
    if (found == by_site_.end()) continue;
    std::ranges::copy_if(found->second, std::back_inserter(listed), [&](Interval one) { return one.overlaps(dates); });
  }
  std::ranges::sort(listed);
  Timeline left;
  for (const Interval one : listed) {
    if (one.start > dates.start) left.emplace_back(dates.start, one.start);
    dates.start = std::max(dates.start, one.end);
  }
  if (!dates.empty()) left.push_back(dates);
  return left;
}

double Exclusions::days_left_of(Interval dates, const std::string& site) const {
  if (empty()) return dates.days();
  double days = 0;
  for (const Interval run : left_of(dates, site)) days += run.days();
  return days;
}

std::vector<std::string> Exclusions::unknown_sites(const std::function<bool(const std::string&)>& is_known) const {
  std::vector<std::string> unknown;
  for (const auto& [site, dates] : by_site_) {
    if (!site.empty() && !is_known(site)) unknown.push_back(quoted_text(site));
  }
  return unknown;
}

void Exclusions::apply(Readings& readings) const {
  readings.withhold("listed in --exclude", [&](const Reading& row) {
    return days_left_of(row.period, readings.sites[row.site]) < row.period.days();
  });
}

void Exclusions::apply(Readings& readings, Readings& sensors, Observer& observer) const {
  if (empty()) return;
  std::set<std::string> names(readings.sites.begin(), readings.sites.end());
  names.insert(sensors.sites.begin(), sensors.sites.end());
  const std::vector<std::string> unknown = unknown_sites([&](const std::string& site) { return names.contains(site); });
  if (!unknown.empty())
    observer.warn(fmt::format("--exclude names {} that the readings do not have: {}. Theirs have names such as {}.",
                              count_of(unknown.size(), "site"), list_of(unknown, 5), quoted_text(readings.sites[0])));
  const std::size_t before = readings.rows.size() + sensors.rows.size();
  apply(readings);
  apply(sensors);
  if (readings.rows.empty())
    refuse("--exclude lists every reading. Check its dates, and that its sites have a column.");
  if (readings.rows.size() + sensors.rows.size() == before)
    observer.warn("--exclude matches no reading, so none is set aside for it.");
}

}  // namespace aerofuse::data
