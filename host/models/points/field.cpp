#include "models/points/field.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"

#include "core/operation.hpp"
#include "core/parallel.hpp"

#include "models/common.hpp"
#include "spatial/waves.hpp"

namespace aerofuse::models {
namespace {

constexpr int waves_in_a_draw = 512;
constexpr int most_groups = 32;
/// Multiplications that one field may cost over a whole request, as far as fewer groups can keep to it.
constexpr double work_allowed = 4e11;

/// Floats cannot tell closer sites apart, so the jitter of a prediction is larger than a sampler's.
constexpr double float_jitter = 1e-6;

template <class Scalar>
std::vector<Scalar> by_rows(const Matrix& matrix) {
  std::vector<Scalar> values(matrix.size());
  Eigen::Map<Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>(
      values.data(), matrix.rows(), matrix.cols()) = matrix.cast<Scalar>();
  return values;
}

/// The mean over each place's points, as (column, place).
Eigen::MatrixXf sum_waves(const backend::Predictor& predictor, const backend::Fields& waves,
                          std::span<const Location> places) {
  std::vector<backend::Vector3> points;
  for (const Location& place : places) {
    for (int point = 0; point < place.side * place.side; ++point) points.push_back(place.centre + place.step_to(point));
  }
  const std::vector<float> sums = predictor.sums(backend::plan_waves(std::move(points)), waves);
  Eigen::MatrixXf means(waves.columns, places.size());
  const float* next = sums.data();
  for (Index place = 0; place < means.cols(); ++place) {
    const auto own = Eigen::MatrixXf::Map(next, waves.columns, Index{1} * places[place].side * places[place].side);
    means.col(place) = own.rowwise().mean();
    next += own.size();
  }
  return means;
}

backend::Fields alone(backend::WaveField waves) { return {waves.columns, {}, {std::move(waves)}}; }

}  // namespace

Index tile_count(const Request& request, const Places& places) {
  const Index most = request.backend.predictor().places_at_once();
  return (places.size() + most - 1) / most;
}

void for_each_tile(const Request& request, const Places& places, const std::function<void(const PlaceTile&)>& work) {
  const Index most = request.backend.predictor().places_at_once();
  run_tasks(static_cast<int>(tile_count(request, places)), request.threads, [&](Index index) {
    const Index count = std::min(most, places.size() - index * most);
    work({index, index * most, count, std::span(places.locations).subspan(index * most, count)});
  });
}

std::pair<float, float> Gaussians::moments(Index place) const {
  const float mean = means.col(place).mean();
  const auto others = static_cast<float>(std::max<Index>(means.rows() - 1, 1));
  return {mean, variances.col(place).mean() + (means.col(place) - mean).square().sum() / others};
}

FieldPredictor::FieldPredictor(const Request& request, const KnownField& field, Matrix values, double share)
    : request_(request), taper_(field.taper), sites_(field.sites), sills_(field.sills), order_(request.draws()) {
  make_groups(field, share * request.total_places);
  if (request.joint) draw_priors(field, values);
  if (sites_.empty()) return;
  std::isinf(taper_) ? prepare_dense(field, values) : prepare_tapered(field, values);
}

void FieldPredictor::make_groups(const KnownField& field, double places) {
  const auto sites = static_cast<double>(sites_.size());
  const double work =
      std::isinf(taper_) ? sites * (sites + 100) * (places + 3 * sites) : 2e4 * places + 400 * sites * sites;
  const int draws = request_.draws();
  const int count =
      field.exact ? draws
                  : std::min(draws, static_cast<int>(std::clamp<double>(work_allowed / (work + 1), 1, most_groups)));
  std::iota(order_.begin(), order_.end(), 0);
  std::ranges::stable_sort(order_, {}, [&](int draw) { return field.ranges[draw]; });
  for (int index = 0; index < count; ++index) {
    const std::span<const int> own(order_.begin() + index * draws / count,
                                   order_.begin() + (index + 1) * draws / count);
    double log_range = 0;
    for (const int draw : own) log_range += std::log(double{field.ranges[draw]}) / static_cast<double>(own.size());
    // The prior is the kriging of a site that tells nothing.
    groups_.push_back({own,
                       field.nuggets ? field.nuggets(own) : Vector::Zero(std::ssize(sites_)),
                       {static_cast<float>(std::exp(log_range)),
                        {Location{}},
                        static_cast<int>(own.size()),
                        std::vector<float>(own.size()),
                        std::vector<float>(request_.joint ? 0 : 1)}});
  }
}

void FieldPredictor::draw_priors(const KnownField& field, Matrix& values) {
  std::vector<float> ranges;
  std::vector<float> sills;
  for (const Group& group : groups_) {
    for (const int draw : group.draws) {
      ranges.push_back(group.dense.range);
      sills.push_back(sills_[draw]);
      for (Index site = 0; site < values.rows() && field.nuggets; ++site)
        values(site, draw) -= std::sqrt(sills_[draw] * group.nuggets[site]) * request_.random.normal();
    }
  }
  for (std::size_t first = 0; first < ranges.size(); first += backend::column_multiple) {
    const std::size_t count = std::min<std::size_t>(backend::column_multiple, ranges.size() - first);
    waves_.push_back(
        alone(spatial::draw_waves(sites_.empty() ? backend::Vector3{} : sites_[0].centre, {&ranges[first], count},
                                  {&sills[first], count}, taper_, waves_in_a_draw, request_.random)));
  }
  if (!sites_.empty()) values -= prior_draws(sites_).matrix().transpose().cast<double>();
}

Eigen::ArrayXXf FieldPredictor::prior_draws(std::span<const Location> places) const {
  Eigen::ArrayXXf drawn(order_.size(), places.size());
  auto draw = order_.begin();
  for (const backend::Fields& waves : waves_) {
    const Eigen::MatrixXf sums = sum_waves(request_.backend.predictor(), waves, places);
    for (Index column = 0; column < sums.rows() && draw != order_.end(); ++column)
      drawn.row(*draw++) = sums.row(column);
  }
  return drawn;
}

void FieldPredictor::prepare_dense(const KnownField& field, const Matrix& values) {
  std::optional<spatial::Correlations> own;
  const spatial::Correlations& correlations = field.correlations != nullptr ? *field.correlations : own.emplace(sites_);
  run_tasks(static_cast<int>(groups_.size()), sites_.size() > 100 ? request_.threads : 1, [&](int index) {
    Group& group = groups_[index];
    Matrix factor = correlations.lower(group.dense.range);
    factor.diagonal() += group.nuggets.cwiseMax(float_jitter);
    spatial::require_cholesky(factor);
    Matrix weights = values(Eigen::all, group.draws);
    spatial::solve(factor, weights);
    group.dense.sites = sites_;
    group.dense.weights = by_rows<float>(weights);
    if (request_.joint) return;
    spatial::invert_factor(factor);
    // Far sites leave tiny entries, and floats are very slow with denormal ones.
    group.dense.inverse_factor = by_rows<float>((factor.array().abs() < 1e-12).select(0, factor).transpose());
  });
}

void FieldPredictor::prepare_tapered(const KnownField& field, const Matrix& values) {
  spatial::Process process(field.sites, taper_);
  Matrix ordered(values.rows(), values.cols());
  for (Index site = 0; site < values.rows(); ++site) {
    sites_[process.sparse().positions()[site]] = field.sites[site];
    ordered.row(process.sparse().positions()[site]) = values.row(site);
  }
  for (Group& group : groups_) {
    pulse();
    if (!process.set_range(group.dense.range))
      fail("A tapered covariance is singular, at a range of {} km. Give the range a narrower prior.",
           group.dense.range);
    group.tapered = request_.backend.predictor().kriger(
        {group.dense.range, static_cast<float>(taper_), process.sparse().factor_rows(),
         static_cast<int>(group.draws.size()), by_rows<double>(ordered(Eigen::all, group.draws)), !request_.joint});
  }
}

Gaussians FieldPredictor::at(std::span<const Location> places) const {
  const backend::SparseRows distances =
      std::isinf(taper_) ? backend::SparseRows() : spatial::distances_within(places, sites_, taper_);
  Gaussians field = Gaussians::zero(request_.draws(), std::ssize(places));
  if (request_.joint) field.means = prior_draws(places);
  for (const Group& group : groups_) {
    pulse();
    const backend::Kriged kriged =
        group.tapered ? group.tapered->krige(distances) : request_.backend.predictor().krige(group.dense, places);
    const float* mean = kriged.means.data();
    for (Index place = 0; place < std::ssize(places); ++place) {
      for (const int draw : group.draws) {
        field.means(draw, place) += *mean++;
        field.variances(draw, place) = sills_[draw] * std::max(kriged.variances[place], 0.0F);
      }
    }
  }
  return field;
}

double tapered_map_bytes(std::size_t sites, int fields) {
  // One for each group, and one more during a solve.
  return sizeof(double) * (most_groups * fields + 1) * std::pow(sites, 2);
}

void add_regression(Gaussians& to, const PlaceTile& tile, const Eigen::MatrixXf& features, const Matrix& coefficients) {
  to.means += spatial::float_product(coefficients.transpose().cast<float>(),
                                     features.middleRows(tile.first, tile.count).transpose())
                  .array();
}

Eigen::MatrixXf with_constant(const Places& places, const std::vector<int>& features) {
  Eigen::MatrixXf terms = Eigen::MatrixXf::Ones(places.size(), 1 + std::ssize(features));
  terms.rightCols(features.size()) = places.features(Eigen::all, features);
  return terms;
}

Planes gaussian_planes(const Request& request, const Places& places, Transform transform, double noise,
                       const std::function<Gaussians(const PlaceTile&)>& of_tile) {
  Planes planes;
  if (request.joint) {
    std::vector<float>& draws = planes["concentration"] = std::vector<float>(places.size() * request.draws());
    for_each_tile(request, places, [&](const PlaceTile& tile) {
      Eigen::ArrayXXf::Map(&draws[tile.first * request.draws()], request.draws(), tile.count) =
          of_tile(tile).means.unaryExpr([&](float value) { return to_data_scale(transform, value); });
    });
    return planes;
  }
  std::vector<float>& centres = planes["latent_mean"] = std::vector<float>(places.size());
  std::vector<float>& spreads = planes["latent_sd"] = centres;
  std::vector<float>& means = planes["mean"] = centres;
  std::vector<float>& sds = planes["sd"] = centres;
  for_each_tile(request, places, [&](const PlaceTile& tile) {
    const Gaussians gaussians = of_tile(tile);
    for (Index i = tile.first; i < tile.first + tile.count; ++i) {
      const auto [centre, variance] = gaussians.moments(i - tile.first);
      const LatentLaw law{transform, centres[i] = centre, spreads[i] = std::sqrt(variance)};
      means[i] = static_cast<float>(law.mean());
      sds[i] = static_cast<float>(law.sd());
    }
  });
  fill_quantiles(planes, transform, request.level);
  planes["noise"].assign(places.size(), static_cast<float>(noise));
  return planes;
}

std::vector<float> spread_normals(int count, Random& random) {
  std::vector<float> normals(count);
  double squares = 0;
  for (int i = 0; i < count; ++i)
    squares += std::pow(normals[i] = static_cast<float>(normal_quantile((i + 0.5) / count)), 2);
  for (float& value : normals) value *= count > 1 ? static_cast<float>(std::sqrt((count - 1) / squares)) : 0;
  random.shuffle(normals);
  return normals;
}

DrawSummaries::DrawSummaries(Planes& planes, const std::string& prefix, Index places, double level) : level_(level) {
  auto* out = planes_.data();
  for (const char* name : {"mean", "sd", "lower", "upper"})
    *out++ = (planes[prefix + name] = std::vector<float>(places, NAN)).data();
}

void DrawSummaries::set(Index place, std::span<float> draws) const {
  const Eigen::Map<const Eigen::ArrayXf> values(draws.data(), std::ssize(draws));
  const float mean = values.mean();
  if (!std::isfinite(mean)) return;
  planes_[0][place] = mean;
  planes_[1][place] =
      std::sqrt((values - mean).square().sum() / static_cast<float>(std::max<Index>(values.size() - 1, 1)));
  const auto rank = static_cast<Index>((1 - level_) / 2 * static_cast<double>(draws.size()));
  std::ranges::nth_element(draws, draws.begin() + rank);
  planes_[2][place] = draws[rank];
  std::nth_element(draws.begin() + rank, draws.end() - 1 - rank, draws.end());
  planes_[3][place] = *(draws.end() - 1 - rank);
}

std::vector<SurfaceVariable> summary_variables(const std::string& prefix, const std::string& what) {
  return {{prefix + "mean", "mean of " + what, Scale::data},
          {prefix + "sd", "standard deviation of " + what, Scale::data},
          {prefix + "lower", "lower end of the interval for " + what, Scale::data},
          {prefix + "upper", "upper end of the interval for " + what, Scale::data}};
}

std::pair<Vector, Vector> conditional_at(const Matrix& factor, Matrix cross, Vector values) {
  spatial::whiten(factor, cross);
  spatial::whiten(factor, values);
  return {spatial::cross_product(cross, values), (1 - cross.colwise().squaredNorm().array()).max(0).sqrt().transpose()};
}

Locations locations_of(const std::vector<Places>& lists) {
  Locations all;
  for (const Places& places : lists) all.insert(all.end(), places.locations.begin(), places.locations.end());
  return all;
}

Locations cells_and_sites(const Simulation& simulation, int block_points) {
  Locations places = spatial::cell_locations(simulation.geometry, block_points);
  const std::size_t cells = places.size();
  places.resize(cells + simulation.readings.sites.size());
  for (const Reading& reading : simulation.readings.rows)
    places[cells + reading.site] = spatial::location_at(reading.place);
  return places;
}

std::vector<float> prior_field(const Machine& machine, const Locations& places, double sill, double range, double taper,
                               Random& random, int waves) {
  const backend::Fields field = alone(spatial::draw_waves(places[0].centre, std::array{static_cast<float>(range)},
                                                          std::array{static_cast<float>(sill)}, taper, waves, random));
  const Eigen::VectorXf sums = sum_waves(machine.cpu->predictor(), field, places).row(0);
  return {sums.begin(), sums.end()};
}

}  // namespace aerofuse::models
