// The baselines that weigh nearby monitors by distance: eVNA, Cressman's corrections and nudging.

#include <algorithm>
#include <cmath>
#include <map>

#include "models/baselines/method.hpp"

namespace aerofuse::models::baselines {
namespace {

using spatial::Point;

class VoronoiAverage final : public Method {
 public:
  explicit VoronoiAverage(const Days& days) : days_(days) {}

  void advance(int day) override {
    std::map<Point, std::pair<double, double>> by_place;
    for (const Datum& datum : days_[day]) {
      by_place[datum.point].first += datum.value;
      by_place[datum.point].second += 1;
    }
    std::vector<Point> points;
    ratios_.clear();
    for (const auto& [point, totals] : by_place) {
      points.push_back(point);
      ratios_.push_back(totals.first / totals.second);
    }
    search_ = spatial::NeighbourSearch(std::move(points));
  }

  void estimate(std::span<Query> queries) override {
    for (Query& query : queries) query.mean = ratios_.empty() ? 1 : average_at(query.point);
  }

 private:
  static constexpr std::size_t candidates = 48;

  struct Inverted {
    double x;
    double y;
    int index;  ///< -1 for the centre

    auto operator<=>(const Inverted&) const = default;
  };

  /// Inversion in a circle about a point takes its Voronoi neighbours to the corners of a convex hull.
  [[nodiscard]] double average_at(const Point& point) const {
    const auto nearby = search_.nearest(point, candidates);
    if (nearby[0].distance < 1e-6) return ratios_[nearby[0].index];
    const Point east = spatial::cross(std::abs(point[2]) < 6000 ? Point{0, 0, 1} : Point{1, 0, 0}, point);
    const Point north = spatial::cross(point, east);
    std::vector<Inverted> inverted{{0, 0, -1}};
    for (const auto& [distance, index] : nearby) {
      const Point offset = spatial::minus(search_.point(index), point);
      inverted.push_back({spatial::dot(offset, east) / std::sqrt(spatial::dot(east, east)) / (distance * distance),
                          spatial::dot(offset, north) / std::sqrt(spatial::dot(north, north)) / (distance * distance),
                          index});
    }
    std::sort(inverted.begin(), inverted.end());
    double weights = 0;
    double total = 0;
    for (int side = 0; side < 2; ++side, std::reverse(inverted.begin(), inverted.end())) {
      for (const Inverted& corner : half_hull(inverted)) {
        if (corner.index < 0) continue;
        const double weight = corner.x * corner.x + corner.y * corner.y;
        weights += weight;
        total += weight * ratios_[corner.index];
      }
    }
    return total / weights;
  }

  /// Andrew's monotone chain, without its last corner.
  static std::vector<Inverted> half_hull(const std::vector<Inverted>& sorted) {
    std::vector<Inverted> hull;
    for (const Inverted& next : sorted) {
      for (; hull.size() >= 2; hull.pop_back()) {
        const Inverted& from = hull[hull.size() - 2];
        if ((hull.back().x - from.x) * (next.y - from.y) > (hull.back().y - from.y) * (next.x - from.x)) break;
      }
      hull.push_back(next);
    }
    hull.pop_back();
    return hull;
  }

  const Days& days_;
  spatial::NeighbourSearch search_{{}};
  std::vector<double> ratios_;
};

/// sum w r / (sum w + epsilon^2), with Cressman's w = (R^2 - d^2) / (R^2 + d^2) within R.
struct Correction {
  std::vector<Datum> residuals;
  double radius;

  [[nodiscard]] double at(const Point& point) const {
    constexpr double epsilon_squared = 0.25;
    double weights = epsilon_squared;
    double total = 0;
    for (const Datum& datum : residuals) {
      const Point offset = spatial::minus(point, datum.point);
      const double square = spatial::dot(offset, offset) / (radius * radius);
      if (square >= 1) continue;
      weights += (1 - square) / (1 + square);
      total += (1 - square) / (1 + square) * datum.value;
    }
    return total / weights;
  }
};

class Cressman final : public Method {
 public:
  Cressman(const Days& days, double spacing) : days_(days), spacing_(spacing) {}

  void advance(int day) override {
    passes_.clear();
    std::vector<Datum> residuals = days_[day];
    for (const double spacings : {8, 4, 2}) {
      const Correction& pass = passes_.emplace_back(Correction{residuals, spacings * spacing_});
      for (Datum& datum : residuals) datum.value -= pass.at(datum.point);
    }
  }

  void estimate(std::span<Query> queries) override {
    for (Query& query : queries) {
      query.mean = 0;
      for (const Correction& pass : passes_) query.mean += pass.at(query.point);
    }
  }

 private:
  const Days& days_;
  double spacing_;
  std::vector<Correction> passes_;
};

/// dc/dt = (innovation - c) / 0.5 - c / 5, in steps: the correction relaxes toward the readings, and fades without
/// them.
class Nudging final : public Method {
 public:
  Nudging(const Days& days, double spacing) : days_(days), spacing_(spacing) {}

  void advance(int day) override {
    Correction pull{days_[day], 6 * spacing_};
    for (Datum& datum : pull.residuals) datum.value -= kept_ * caught_up(at_sites_, datum.place, datum.point);
    pulls_.push_back(std::move(pull));
  }

  void estimate(std::span<Query> queries) override {
    for (Query& query : queries) query.mean = caught_up(at_queries_, query.place, query.point);
  }

 private:
  struct State {
    double correction = 0;
    std::size_t days = 0;
  };

  double caught_up(std::vector<State>& states, std::size_t place, const Point& point) const {
    states.resize(std::max(states.size(), place + 1));
    State& state = states[place];
    for (; state.days < pulls_.size(); ++state.days)
      state.correction = kept_ * state.correction + gain_ * pulls_[state.days].at(point);
    return state.correction;
  }

  const Days& days_;
  double spacing_;
  double kept_ = std::exp(-1 / 5.0);
  double gain_ = -std::expm1(-1 / 0.5);
  std::vector<Correction> pulls_;
  std::vector<State> at_sites_;
  std::vector<State> at_queries_;
};

}  // namespace

std::vector<Point> places_in(const Days& days) {
  std::vector<Point> places;
  for (const auto& day : days) {
    for (const Datum& datum : day) {
      places.resize(std::max<std::size_t>(places.size(), datum.place + 1));
      places[datum.place] = datum.point;
    }
  }
  return places;
}

double mean_spacing(const Days& days) {
  const std::vector<Point> places = places_in(days);
  if (places.size() < 2) return 50;
  const spatial::NeighbourSearch search(places);
  double total = 0;
  for (const Point& place : places) total += search.nearest(place, 2)[1].distance;
  return total / static_cast<double>(places.size());
}

std::unique_ptr<Method> voronoi_average(const Days& ratios) { return std::make_unique<VoronoiAverage>(ratios); }

std::unique_ptr<Method> cressman(const Days& innovations, double spacing) {
  return std::make_unique<Cressman>(innovations, spacing);
}

std::unique_ptr<Method> nudging(const Days& innovations, double spacing) {
  return std::make_unique<Nudging>(innovations, spacing);
}

}  // namespace aerofuse::models::baselines
