#include "models/fusion/likelihood/design.hpp"

#include <numeric>

#include "mcmc/draws.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Seeds at even steps through the max-min order follow the density of the sites.
std::vector<int> clustered_sites(const Network& whole, Index count) {
  constexpr Index cluster = 5;
  std::vector<int> chosen(count < whole.site_count() ? 0 : whole.site_count());
  std::iota(chosen.begin(), chosen.end(), 0);
  std::vector<bool> taken(whole.sites.size());
  while (std::ssize(chosen) < std::min(count, whole.site_count())) {
    const Index wanted = std::min(count, std::ssize(chosen) + cluster);
    for (const int site : whole.nearest(whole.sites[std::ssize(chosen) * whole.site_count() / count], wanted)) {
      if (taken[site] || std::ssize(chosen) == wanted) continue;
      taken[site] = true;
      chosen.push_back(site);
    }
  }
  return chosen;
}

int week_of(const backend::VecchiaRow& row) { return static_cast<int>(row.step) / 7; }

/// A week is taken if that brings the count of rows nearer to its share of all those so far.
std::vector<bool> spread_weeks(const Network& whole, const std::vector<int>& sites, Index most_rows) {
  std::vector<double> counts(whole.steps / 7 + 1);
  for (const int site : sites) {
    for (int row = whole.pattern->first_row[site]; row < whole.pattern->first_row[site + 1]; ++row)
      ++counts[week_of(whole.rows[row])];
  }
  const double share = static_cast<double>(most_rows) / std::accumulate(counts.begin(), counts.end(), 0.0);
  std::vector<bool> taken;
  for (double owed = 0; const double count : counts) {
    owed += share * count;
    taken.push_back(count > 0 && owed >= count / 2);
    owed -= taken.back() ? count : 0;
  }
  if (std::ranges::count(taken, true) == 0) taken[std::ranges::max_element(counts) - counts.begin()] = true;
  return taken;
}

}  // namespace

Network::Network(std::vector<Reading> readings, int step_count, const Features& own_features,
                 backend::Conditioning conditioning)
    : steps(step_count), sets(conditioning) {
  spatial::PlaceIndex index;
  for (Reading& reading : readings) reading.site = index.number_of(reading.place);
  std::vector<int> ranks(index.places().size());
  for (const int place : backend::max_min_order(index.places())) {
    ranks[place] = static_cast<int>(sites.size());
    sites.push_back(index.places()[place]);
  }
  std::ranges::stable_sort(readings, {}, [&](const Reading& row) { return std::pair(ranks[row.site], row.cell.step); });
  first_row.setConstant(site_count(), steps, -1);
  for (const Reading& reading : readings) {
    const int site = ranks[reading.site];
    if (int& first = first_row(site, reading.cell.step); first < 0) first = static_cast<int>(rows.size());
    rows.push_back({.place = sites[site].centre, .step = static_cast<float>(reading.cell.step), .site = site});
    values.push_back(reading.value);
  }
  features = own_features.at(readings);
  measure_sites();
  width = site_count() > 1 ? distances.maxCoeff() : 100;
  Eigen::ArrayXf gaps = (distances > 0).select(distances, static_cast<float>(width)).colwise().minCoeff();
  std::nth_element(gaps.begin(), gaps.begin() + gaps.size() / 2, gaps.end());
  spacing = gaps[gaps.size() / 2];
  pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(rows, conditioning));
}

Network::Network(const Network& whole, Index most_sites, Index most_rows)
    : steps(whole.steps), sets(whole.sets), width(whole.width), spacing(whole.spacing) {
  std::vector<int> chosen = clustered_sites(whole, most_sites);
  const std::vector<bool> weeks = spread_weeks(whole, chosen, most_rows);
  const auto kept_rows = [&](int site) {
    std::vector<int> kept;
    for (int row = whole.pattern->first_row[site]; row < whole.pattern->first_row[site + 1]; ++row) {
      if (weeks[week_of(whole.rows[row])]) kept.push_back(row);
    }
    return kept;
  };
  std::erase_if(chosen, [&](int site) { return kept_rows(site).empty(); });
  Locations places;
  for (const int site : chosen) places.push_back(whole.sites[site]);
  first_row.setConstant(std::ssize(chosen), steps, -1);
  for (const int place : backend::max_min_order(places)) {
    const auto site = static_cast<int>(sites.size());
    sites.push_back(places[place]);
    for (const int row : kept_rows(chosen[place])) {
      if (int& first = first_row(site, static_cast<Index>(whole.rows[row].step)); first < 0)
        first = static_cast<int>(rows.size());
      rows.emplace_back(whole.rows[row]).site = site;
      values.push_back(whole.values[row]);
      rows_in_whole.push_back(row);
    }
  }
  measure_sites();
  pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(rows, sets));
}

void Network::measure_sites() {
  coordinates.resize(site_count(), 3);
  for (Index site = 0; site < site_count(); ++site)
    coordinates.row(site) << sites[site].centre.x, sites[site].centre.y, sites[site].centre.z;
  distances.resize(site_count(), site_count());
  for (Index site = 0; site < site_count(); ++site) distances.col(site) = distances_to(sites[site]);
}

Eigen::ArrayXf Network::distances_to(const Location& place) const {
  return ((coordinates.col(0) - place.centre.x).square() + (coordinates.col(1) - place.centre.y).square() +
          (coordinates.col(2) - place.centre.z).square())
      .sqrt();
}

std::vector<int> Network::nearest(const Location& place, Index count) const {
  const Eigen::ArrayXf away = distances_to(place);
  std::vector<int> order(sites.size());
  std::iota(order.begin(), order.end(), 0);
  count = std::min(count, site_count());
  std::ranges::partial_sort(order, order.begin() + count, {}, [&](int site) { return std::pair(away[site], site); });
  order.resize(count);
  return order;
}

void Network::take_rows(int step, std::span<const int> from, std::size_t count, std::vector<int>& taken) const {
  for (const int site : from) {
    for (int row = first_row(site, step); row >= 0 && row < pattern->first_row[site + 1]; ++row) {
      if (taken.size() >= count) return;
      if (static_cast<int>(rows[row].step) != step) break;
      taken.push_back(row);
    }
  }
}

double Scaling::at_place(const Eigen::ArrayXf& distances) const {
  if (weights.empty()) return 1;
  return std::exp(
      (Eigen::ArrayXf::Map(weights.data(), distances.size()) * (distances * static_cast<float>(-1 / range)).exp())
          .sum());
}

Design::Design(const Network& own, const Features& features, Scaling chosen)
    : network(own),
      scaling(std::move(chosen)),
      scale(scale_for(own.values, scaling.power)),
      terms(features, own.features, scaling.power),
      z(own.row_count()),
      x(terms.count(), own.row_count()) {
  for (Index row = 0; row < z.size(); ++row) {
    z[row] = scale.to_latent(own.values[row]);
    log_jacobian += std::log(scale.slope(own.values[row]));
  }
  const mcmc::Moments moments = mcmc::moments_of({z.data(), static_cast<std::size_t>(z.size())});
  std::tie(centre, sd) = std::pair(moments.mean, moments.sd);
  z = (z.array() - centre) / sd;
  log_jacobian -= static_cast<double>(z.size()) * std::log(sd);
  backend::VecchiaSpec made{own.pattern, own.rows};
  for (int site = 0; site < own.site_count(); ++site) {
    const double of_place = scaling.at_place(own.distances.col(site));
    const int first = own.pattern->first_row[site];
    for (int row = first; row < own.pattern->first_row[site + 1]; ++row) {
      terms.fill(own.features.data() + row * features.count(), x.col(row).data());
      x.col(row).head(terms.lasting()) = x.col(first).head(terms.lasting());
      made.rows[row].proxy = static_cast<float>(terms.proxy_in(x.col(row).data()));
      made.rows[row].inverse_scale =
          static_cast<float>(1 / of_place / scaling.at_step(static_cast<int>(own.rows[row].step)));
    }
  }
  spec = std::make_shared<backend::VecchiaSpec>(std::move(made));
}

Design::Design(const Design& whole, const Network& part)
    : network(part),
      scale(whole.scale),
      centre(whole.centre),
      sd(whole.sd),
      terms(whole.terms),
      z(whole.z(part.rows_in_whole)),
      x(whole.x(Eigen::all, part.rows_in_whole)) {
  backend::VecchiaSpec made{part.pattern};
  for (Index row = 0; row < part.row_count(); ++row) {
    const Index source = part.rows_in_whole[row];
    made.rows.emplace_back(whole.row(source)).site = part.rows[row].site;
    log_jacobian += std::log(scale.slope(part.values[row]) / sd);
  }
  spec = std::make_shared<backend::VecchiaSpec>(std::move(made));
}

Structure Design::structure() const {
  return {terms.has_proxy(), (network.first_row >= 0).colwise().any().count() > 1, network.site_count() > 1,
          terms.lasting() > 1};
}

Spot::Spot(const Design& design, const Location& where, bool point) : place(where), is_point(point) {
  const Eigen::ArrayXf distances = design.network.distances_to(where);
  scale = design.scaling.at_place(distances);
  if (Index nearest = 0; point && distances.minCoeff(&nearest) < 0.002F) site = static_cast<int>(nearest);
}

}  // namespace aerofuse::models::fusion
