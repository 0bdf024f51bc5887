#include "models/fusion/sensors/worth.hpp"

#include <set>

#include "core/quantile.hpp"

namespace aerofuse::models::fusion {
namespace {

struct Pairs {
  std::vector<std::array<double, 2>> values;  ///< a monitor's reading, and the median of the sensors near it
  std::set<int> monitors;
};

Pairs pairs_within(const Network& sensors, const Network& monitors, double km) {
  Pairs pairs;
  for (int site = 0; site < monitors.site_count(); ++site) {
    std::vector<int> near = sensors.nearest(monitors.sites[site], 5);
    std::erase_if(near,
                  [&](int one) { return backend::chord(sensors.sites[one].centre, monitors.sites[site].centre) > km; });
    for (int row = monitors.pattern->first_row[site]; row < monitors.pattern->first_row[site + 1]; ++row) {
      std::vector<int> rows;
      sensors.take_rows(static_cast<int>(monitors.rows[row].step), near, SIZE_MAX, rows);
      if (rows.empty()) continue;
      std::vector<double> values(rows.size());
      std::ranges::transform(rows, values.begin(), [&](int one) { return sensors.values[one]; });
      pairs.values.push_back({monitors.values[row], median_of(values)});
      pairs.monitors.insert(site);
    }
  }
  return pairs;
}

found::SensorsBesideMonitors compare_pairs(Pairs pairs, double km) {
  std::ranges::sort(pairs.values, {}, [](const auto& pair) { return pair[0] * std::abs(pair[1]); });
  const auto both = Eigen::Array2Xd::Map(pairs.values[0].data(), 2, std::ssize(pairs.values));
  const auto ratio = [&](Index count) { return both.row(1).tail(count).sum() / both.row(0).tail(count).sum(); };
  const Eigen::Array2Xd centred = both.colwise() - both.rowwise().mean();
  const double correlation =
      (centred.row(0) * centred.row(1)).sum() / std::sqrt(centred.square().rowwise().sum().prod());
  return {pairs.monitors.size(), km, ratio(both.cols()), ratio(both.cols() / 10),
          std::isfinite(correlation) ? correlation : 0};
}

}  // namespace

Findings sensor_findings(const SensorField& sensors, const Network& monitors) {
  found::SensorsBesideMonitors beside{.km = 25};
  for (const double km : {25, 5}) {
    if (Pairs pairs = pairs_within(sensors.network(), monitors, km); pairs.values.size() >= 20)
      beside = compare_pairs(std::move(pairs), km);
  }
  return {beside, found::Humidity{sensors.growth(40, 80)}};
}

}  // namespace aerofuse::models::fusion
