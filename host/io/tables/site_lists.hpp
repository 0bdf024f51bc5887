#pragma once

#include "io/tables/monitor_layout.hpp"

namespace aerofuse::io {

/// Lists of sites and their places. A list's ids are in whichever of its columns names the most of the readings' sites.
class SiteLists {
 public:
  void add(Table& table, const MonitorLayout& layout, const FieldReader& fields, const data::ReadSettings& settings);

  [[nodiscard]] bool empty() const { return lists_.empty(); }
  /// Of every row.
  [[nodiscard]] std::vector<LonLat> places() const;
  /// For each site; NaN for one that is not listed. Ids match whatever zeros they begin with.
  [[nodiscard]] std::vector<LonLat> places_of(const std::vector<std::string>& sites,
                                              std::vector<std::string>& notes) const;

 private:
  struct Ids {
    std::string column;
    std::multimap<std::string, std::pair<std::string, LonLat>> by_key;
  };
  struct List {
    std::string name;
    std::vector<Ids> columns;  ///< the likeliest first
    std::vector<LonLat> places;
  };

  std::vector<List> lists_;
};

}  // namespace aerofuse::io
