#pragma once

// The baselines go through the days in order, each turning the day's data into estimates at any places.

#include <memory>
#include <span>
#include <string>

#include "spatial/variogram.hpp"

namespace aerofuse::models::baselines {

using spatial::Datum;
using Days = std::vector<std::vector<Datum>>;

struct Query {
  spatial::Point point;
  int place;  ///< the same whenever this point is asked for
  double mean = 0;
  double variance = 0;
  std::vector<double> drift;
};

class Method {
 public:
  virtual ~Method() = default;

  /// Moves on to the next day. The first call is for day 0.
  virtual void advance(int day) = 0;
  /// Fills in the estimates at places that lie close together.
  virtual void estimate(std::span<Query> queries) = 0;
  /// Likewise at a few places, which may lie anywhere.
  virtual void estimate_scattered(std::span<Query> queries) {
    for (Query& query : queries) estimate({&query, 1});
  }
};

/// The covariance of the grid's errors: a variogram, a part that all places share, and a lag-one correlation.
struct ErrorModel {
  spatial::Variogram variogram;
  double mean = 0;
  double shared = 0;
  double persistence = 0;
  std::vector<double> slopes;  ///< on the drift, within all the days
  double slope_variance = 0;   ///< of a day's slopes about those, before its data are seen

  [[nodiscard]] double covariance(double distance) const { return shared + variogram.covariance(distance); }
};

/// Of what the regression on any drift leaves.
ErrorModel fit_errors(Days days);

// The days must outlive each method.

/// Ordinary, or universal if the data have a drift. A day with no data gets the mean and the variance of all the days'.
std::unique_ptr<Method> kriging_of_readings(const Days& readings, const ErrorModel& model);
std::unique_ptr<Method> optimal_interpolation(const Days& innovations, const ErrorModel& model);
std::unique_ptr<Method> kalman_filter(const Days& innovations, const ErrorModel& model);

/// The average of the Voronoi neighbours' ratios, by inverse squared distance; 1 with no data.
std::unique_ptr<Method> voronoi_average(const Days& ratios);
/// `spacing` is the mean distance from a site to the nearest other.
std::unique_ptr<Method> cressman(const Days& innovations, double spacing);
std::unique_ptr<Method> nudging(const Days& innovations, double spacing);

/// The distinct places, by their numbers.
std::vector<spatial::Point> places_in(const Days& days);
double mean_spacing(const Days& days);

}  // namespace aerofuse::models::baselines
