#pragma once

// What --exclude lists: exceptional events, and a monitor's bad days.

#include <functional>
#include <map>

#include "aerofuse/observer.hpp"
#include "data/readings.hpp"

namespace aerofuse::data {

class Exclusions {
 public:
  /// An empty site stands for all.
  void add(const std::string& site, Interval dates) { by_site_[site].push_back(dates); }

  [[nodiscard]] bool empty() const { return by_site_.empty(); }
  /// The parts that are not listed, for all sites or for this one.
  [[nodiscard]] Timeline left_of(Interval dates, const std::string& site = {}) const;
  [[nodiscard]] double days_left_of(Interval dates, const std::string& site = {}) const;
  /// Those that are named, and for which `is_known` is false.
  [[nodiscard]] std::vector<std::string> unknown_sites(const std::function<bool(const std::string&)>& is_known) const;

  /// Sets aside each reading that has any of the days.
  void apply(Readings& readings) const;
  /// Likewise for both, and warns of what matches neither.
  void apply(Readings& readings, Readings& sensors, Observer& observer) const;

 private:
  std::map<std::string, std::vector<Interval>> by_site_;
};

}  // namespace aerofuse::data
