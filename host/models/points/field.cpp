#include "models/points/field.hpp"

#include <algorithm>
#include <numeric>

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "models/common.hpp"

namespace aerofuse::models {
namespace {

using RowMajor = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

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

}  // namespace

FieldPredictor::FieldPredictor(const Request& request, const KnownField& field, Matrix values, double share)
    : request_(request), taper_(field.taper), sites_(field.sites) {
  make_groups(field, share * request.total_places);
  if (request.joint) subtract_prior_draws(field, values);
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
  std::vector<int> order(draws);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](int draw) { return field.ranges[draw]; });
  for (int index = 0; index < count; ++index) {
    Group& group = groups_.emplace_back();
    group.which.draws.assign(order.begin() + index * draws / count, order.begin() + (index + 1) * draws / count);
    double log_range = 0;
    for (const int draw : group.which.draws) {
      group.which.sills.push_back(field.sills[draw]);
      log_range += std::log(double{field.ranges[draw]}) / static_cast<double>(group.which.draws.size());
    }
    group.range = static_cast<float>(std::exp(log_range));
    group.nuggets = field.nuggets ? field.nuggets(group.which.draws) : Vector::Zero(std::ssize(sites_));
  }
}

void FieldPredictor::subtract_prior_draws(const KnownField& field, Matrix& values) {
  std::vector<float> ranges(request_.draws());
  for (const Group& group : groups_) {
    for (const int draw : group.which.draws) {
      ranges[draw] = group.range;
      for (Index site = 0; site < values.rows() && field.nuggets; ++site)
        values(site, draw) -= std::sqrt(field.sills[draw] * group.nuggets[site]) * request_.random.normal();
    }
  }
  waves_ = spatial::make_waves(sites_.empty() ? Location{} : sites_[0], ranges, field.sills, taper_, waves_in_a_draw,
                               request_.random);
  if (sites_.empty()) return;
  const auto buffer = request_.backend.make_prediction_buffer({sites_, request_.draws(), 1, request_.threads});
  buffer->add_waves(0, waves_);
  RowMajor drawn(values.rows(), values.cols());
  buffer->read(0, 0, {drawn.data(), drawn.data() + drawn.size()}, {});
  values -= drawn.cast<double>();
}

void FieldPredictor::prepare_dense(const KnownField& field, const Matrix& values) {
  std::optional<spatial::Correlations> own;
  const spatial::Correlations& correlations = field.correlations != nullptr ? *field.correlations : own.emplace(sites_);
  run_tasks(static_cast<int>(groups_.size()), sites_.size() > 100 ? request_.threads : 1, [&](int index) {
    Group& group = groups_[index];
    Matrix factor = correlations.lower(group.range);
    factor.diagonal() += group.nuggets.cwiseMax(float_jitter);
    spatial::require_cholesky(factor);
    Matrix weights = values(Eigen::all, group.which.draws);
    spatial::solve(factor, weights);
    backend::DenseKriging kriging{group.range, sites_, static_cast<int>(weights.cols()), by_rows<float>(weights)};
    if (!request_.joint) {
      spatial::invert_factor(factor);
      // Far sites leave tiny entries, and floats are very slow with denormal ones.
      kriging.inverse_factor = by_rows<float>((factor.array().abs() < 1e-12).select(0, factor));
    }
    group.kriger = request_.backend.prepare(std::move(kriging));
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
    if (!process.set_range(group.range))
      fail("A tapered covariance is singular, at a range of {} km. Give the range a narrower prior.", group.range);
    group.kriger = request_.backend.prepare(
        backend::TaperedKriging{group.range, static_cast<float>(taper_), process.sparse().factor_rows(),
                                static_cast<int>(group.which.draws.size()),
                                by_rows<double>(ordered(Eigen::all, group.which.draws)), !request_.joint});
  }
}

void FieldPredictor::fill(backend::PredictionBuffer& buffer, int layer, const Places& places) const {
  const backend::SparseRows distances =
      std::isinf(taper_) ? backend::SparseRows() : spatial::distances_within(places.locations, sites_, taper_);
  for (const Group& group : groups_) {
    pulse();
    if (group.kriger) {
      buffer.krige(layer, *group.kriger, group.which, distances);
      continue;
    }
    // The prior is the kriging of a site that tells nothing.
    const auto count = static_cast<int>(group.which.draws.size());
    const auto blind = request_.backend.prepare(backend::DenseKriging{
        group.range, {Location{}}, count, std::vector<float>(count), std::vector<float>(request_.joint ? 0 : 1)});
    buffer.krige(layer, *blind, group.which, distances);
  }
  if (request_.joint) buffer.add_waves(layer, waves_);
}

double tapered_map_bytes(std::size_t sites, int fields) {
  // One for each group, and one more during a solve.
  return sizeof(double) * (most_groups * fields + 1) * std::pow(sites, 2);
}

std::unique_ptr<backend::PredictionBuffer> make_prediction_buffer(const Request& request, const Places& places,
                                                                  int layers) {
  const backend::PredictionSpec spec{places.locations, request.draws(), layers, request.threads};
  if (spec.bytes() > 1e8) {
    require_memory(
        spec.bytes(), request.backend.bytes_free(),
        fmt::format("Mapping {} from {}", count_of(places.locations.size(), "cell"), count_of(spec.draws, "draw")),
        request.backend.name() == "cpu" ? "this machine" : "the device");
  }
  return request.backend.make_prediction_buffer(spec);
}

void add_regression(backend::PredictionBuffer& buffer, int layer, const Eigen::MatrixXf& features,
                    const Matrix& coefficients) {
  buffer.add_linear(layer, {features.data(), features.data() + features.size()}, by_rows<float>(coefficients));
}

Eigen::MatrixXf with_constant(const Places& places, const std::vector<int>& features) {
  Eigen::MatrixXf terms = Eigen::MatrixXf::Ones(places.size(), 1 + std::ssize(features));
  terms.rightCols(features.size()) = places.features(Eigen::all, features);
  return terms;
}

Planes gaussian_planes(const Request& request, backend::PredictionBuffer& buffer, int layer, Index places,
                       Transform transform, double noise) {
  Planes planes;
  if (request.joint) {
    std::vector<float>& draws = planes["concentration"] = std::vector<float>(places * request.draws());
    buffer.read(layer, 0, draws, {});
    for (float& value : draws) value = to_data_scale(transform, value);
    return planes;
  }
  std::vector<float>& centres = planes["latent_mean"] = std::vector<float>(places);
  std::vector<float>& spreads = planes["latent_sd"] = centres;
  buffer.moments(layer, centres, spreads);
  std::vector<float>& means = planes["mean"] = centres;
  std::vector<float>& sds = planes["sd"] = centres;
  for (Index i = 0; i < places; ++i) {
    spreads[i] = std::sqrt(spreads[i]);
    const LatentLaw law{transform, centres[i], spreads[i]};
    means[i] = static_cast<float>(law.mean());
    sds[i] = static_cast<float>(law.sd());
  }
  fill_quantiles(planes, transform, request.level);
  planes["noise"].assign(places, static_cast<float>(noise));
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

void realise(const Request& request, backend::PredictionBuffer& buffer, int layer, Eigen::ArrayXXf& draws) {
  const std::vector<float> normals = spread_normals(request.draws(), request.random);
  for (Index first = 0; first < draws.cols();) {
    Eigen::ArrayXXf variances(draws.rows(), std::min<Index>(4096, draws.cols() - first));
    buffer.read(layer, first, {&draws(0, first), &draws(0, first) + variances.size()},
                {variances.data(), variances.data() + variances.size()});
    draws.middleCols(first, variances.cols()) +=
        variances.sqrt().colwise() * Eigen::Map<const Eigen::ArrayXf>(normals.data(), draws.rows());
    first += variances.cols();
  }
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
  const auto buffer = machine.cpu->make_prediction_buffer({places, 1, 1, machine.threads});
  buffer->add_waves(0, spatial::make_waves(places[0], std::array{static_cast<float>(range)},
                                           std::array{static_cast<float>(sill)}, taper, waves, random));
  std::vector<float> field(places.size());
  buffer->read(0, 0, field, {});
  return field;
}

}  // namespace aerofuse::models
