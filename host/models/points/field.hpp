#pragma once

// Carrying Gaussian processes from the sites to other places, a tile of places at a time.

#include "backend/predictor.hpp"
#include "models/points/submodel.hpp"

namespace aerofuse::models {

/// A zero-mean process, with what is known of it at some sites in each draw.
struct KnownField {
  const Locations& sites;
  double taper = HUGE_VAL;
  std::vector<float> ranges;
  std::vector<float> sills;
  /// The variance of each site's noise over the sill, for draws that share a factor. Empty if there is no noise.
  std::function<Vector(std::span<const int> draws)> nuggets;
  const spatial::Correlations* correlations = nullptr;  ///< of the sites, if they are at hand
  /// Whether each draw has a factor of its own. Otherwise draws of like range share one.
  bool exact = false;
};

/// A run of some places.
struct PlaceTile {
  Index index;
  Index first;
  Index count;
  std::span<const Location> locations;
};

/// On several threads. The tiles depend only on the places and the back end.
void for_each_tile(const Request& request, const Places& places, const std::function<void(const PlaceTile&)>& work);
Index tile_count(const Request& request, const Places& places);

/// For each draw and place.
struct Gaussians {
  Eigen::ArrayXXf means;
  Eigen::ArrayXXf variances;

  static Gaussians zero(Index draws, Index places) {
    return {Eigen::ArrayXXf::Zero(draws, places), Eigen::ArrayXXf::Zero(draws, places)};
  }
  /// The mean and the variance of a place's mixture over the draws.
  [[nodiscard]] std::pair<float, float> moments(Index place) const;
};

/// Gives the field's conditional mean and variance, or a joint draw by Matheron's rule: a draw from the prior, plus the
/// kriging of what it misses at the sites.
class FieldPredictor {
 public:
  /// `values` are (site, draw). `share` is the part of the request's places that this field will cover.
  FieldPredictor(const Request& request, const KnownField& field, Matrix values, double share = 1);

  /// A field with no sites gives its prior.
  [[nodiscard]] Gaussians at(std::span<const Location> places) const;

 private:
  /// Draws that share a factor. They are a run of `order_`.
  struct Group {
    std::span<const int> draws;
    Vector nuggets;
    backend::DenseKriging dense;
    std::unique_ptr<backend::TaperedKriger> tapered;
  };

  void make_groups(const KnownField& field, double places);
  void draw_priors(const KnownField& field, Matrix& values);
  /// As (draw, place).
  [[nodiscard]] Eigen::ArrayXXf prior_draws(std::span<const Location> places) const;
  void prepare_dense(const KnownField& field, const Matrix& values);
  void prepare_tapered(const KnownField& field, const Matrix& values);

  const Request& request_;
  double taper_;
  Locations sites_;  ///< in the order of a tapered factor
  std::vector<float> sills_;
  std::vector<int> order_;  ///< of the draws, by range
  std::vector<Group> groups_;
  std::vector<backend::Fields> waves_;  ///< for each run of `column_multiple` draws in that order
};

/// The most that the inverses of tapered fields take while they are mapped.
double tapered_map_bytes(std::size_t sites, int fields);

/// Adds features (place, term) times coefficients (term, draw).
void add_regression(Gaussians& to, const PlaceTile& tile, const Eigen::MatrixXf& features, const Matrix& coefficients);

/// A constant, then the chosen features.
Eigen::MatrixXf with_constant(const Places& places, const std::vector<int>& features);

/// What is Gaussian on the model's scale, as summaries or as joint draws.
Planes gaussian_planes(const Request& request, const Places& places, Transform transform, double noise,
                       const std::function<Gaussians(const PlaceTile&)>& of_tile);

/// Evenly spread quantiles of a standard normal, in a random order. Shared by all places, they give smooth maps with
/// less error than independent draws would.
std::vector<float> spread_normals(int count, Random& random);

/// Sets a place's mean, sd, lower and upper from draws, which it reorders.
class DrawSummaries {
 public:
  DrawSummaries(Planes& planes, const std::string& prefix, Index places, double level);
  void set(Index place, std::span<float> draws) const;

 private:
  std::array<float*, 4> planes_{};
  double level_;
};

/// The layers that DrawSummaries sets.
std::vector<SurfaceVariable> summary_variables(const std::string& prefix, const std::string& what);

/// A process of unit variance at other places, given its values at the sites: means, and standard deviations.
/// `factor` is of the sites' correlations, and `cross` has a column for each place.
std::pair<Vector, Vector> conditional_at(const Matrix& factor, Matrix cross, Vector values);

/// The places of several lists, in order.
Locations locations_of(const std::vector<Places>& lists);

/// For a simulation: the cells, and then the sites by their numbers.
Locations cells_and_sites(const Simulation& simulation, int block_points);

/// One draw from a process's prior at each place, for simulations.
std::vector<float> prior_field(const Machine& machine, const Locations& places, double sill, double range, double taper,
                               Random& random, int waves = 4096);

}  // namespace aerofuse::models
