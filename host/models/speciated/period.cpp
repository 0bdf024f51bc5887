#include "models/speciated/period.hpp"

#include <numeric>

#include "models/points/field.hpp"

namespace aerofuse::models::speciated {
namespace {

/// A place's proxies are the mean of its readings'.
Posterior posterior_of(const Structure& structure, const std::vector<Reading>& readings) {
  spatial::PlaceIndex index;
  std::vector<Observation> observations;
  for (const Reading& reading : readings) {
    const auto source =
        std::ranges::find(structure.sources, Source{reading.network, reading.quantity}) - structure.sources.begin();
    observations.push_back(
        {index.number_of(reading.place), reading.quantity - 1, static_cast<int>(source), reading.value});
  }
  Eigen::MatrixXf features = Eigen::MatrixXf::Zero(std::ssize(index.places()), std::ssize(structure.fields));
  std::vector<float> counts(index.places().size());
  for (std::size_t i = 0; i < readings.size(); ++i) {
    auto row = features.row(observations[i].place);
    row += (Eigen::Map<const Eigen::RowVectorXd>(readings[i].features.data(), features.cols()).cast<float>() - row) /
           ++counts[observations[i].place];
  }
  Matrix proxies(features.rows(), features.cols());
  for (int field = 0; field < proxies.cols(); ++field)
    proxies.col(field) = structure.proxy_of(features, field).cast<double>();
  return {spatial::Correlations(index.places()), proxies, observations, structure.priors};
}

}  // namespace

Eigen::VectorXf Structure::proxy_of(const Eigen::MatrixXf& features, int field) const {
  if (!proxy) return Eigen::VectorXf::Zero(features.rows());
  if (field + 1 < features.cols()) return features.col(proxy_feature(field + 1));
  return features.col(proxy_feature()) - features.rightCols(features.cols() - 1).rowwise().sum();
}

SpeciatedPeriod::SpeciatedPeriod(int own_step, std::shared_ptr<const Structure> structure,
                                 const std::vector<Reading>& readings)
    : Submodel(own_step, Scale::data),
      structure_(std::move(structure)),
      posterior_(posterior_of(*structure_, readings)) {}

std::vector<Parameters> SpeciatedPeriod::parameters() const {
  const Priors& priors = posterior_.priors;
  const auto by_field = [&](const char* name, const auto& of) {
    std::vector<mcmc::Prior> each(priors.fields.size());
    std::ranges::transform(priors.fields, each.begin(), of);
    return labelled(name, "species", structure_->fields, each);
  };
  std::vector list{by_field("intercept", [](const FieldPriors& field) { return field.coefficients[0]; })};
  if (structure_->proxy)
    list.push_back(by_field("slope", [](const FieldPriors& field) { return field.coefficients[1]; }));
  list.insert(list.end(), {by_field("sigma2", &FieldPriors::sigma2), by_field("range", &FieldPriors::range),
                           labelled("tau2", "source", structure_->source_names, priors.tau2)});
  if (priors.leader >= 0) list.push_back(scalar("coupling", priors.coupling));
  return list;
}

Values SpeciatedPeriod::values(int index) const {
  const Chain& chain = chains_[index];
  Values all;
  for (int row = 0; row < (structure_->proxy ? 2 : 1); ++row)
    all.insert(all.end(), chain.coefficients.row(row).begin(), chain.coefficients.row(row).end());
  for (const Vector* run : {&chain.sigma2, &chain.range, &chain.tau2}) all.insert(all.end(), run->begin(), run->end());
  if (posterior_.priors.leader >= 0) all.push_back(chain.coupling);
  return all;
}

Chain SpeciatedPeriod::first_guess(const Random& stream) const {
  const int fields = posterior_.fields();
  Chain chain{stream,         Matrix(posterior_.proxies.rows(), fields), Matrix::Zero(2, fields), Vector(fields),
              Vector(fields), Vector(structure_->sources.size())};
  const auto about = [&](double value) { return value * std::exp(0.5 * chain.random.normal()); };
  const double width = spatial::network_size(posterior_.correlations.locations()).width;
  for (int field = 0; field < fields; ++field) {
    const ParameterTable table({.sd = structure_->spreads[field], .level = structure_->levels[field], .width = width});
    chain.latent.col(field).setConstant(chain.coefficients(0, field) = table.intercept.start);
    chain.sigma2[field] = about(table.sigma2.start);
    chain.range[field] = about(table.range.start);
  }
  for (Index source = 0; source < chain.tau2.size(); ++source) {
    const int field = (structure_->sources[source].quantity + fields - 1) % fields;
    chain.tau2[source] = about(ParameterTable({.sd = structure_->spreads[field]}).tau2.start);
  }
  return chain;
}

void SpeciatedPeriod::start(const std::vector<Random>& streams, const Submodel* earlier) {
  const auto* warm = dynamic_cast<const SpeciatedPeriod*>(earlier);
  const Priors& priors = posterior_.priors;
  predictions_.resize(streams.size());
  precisions_.resize(streams.size());
  for (const Random& stream : streams) {
    Chain& chain = chains_.emplace_back(warm != nullptr ? warm->chains_[chains_.size()] : first_guess(stream));
    for (int field = 0; field < posterior_.fields(); ++field) {
      chain.sigma2[field] = priors.fields[field].sigma2.admit(chain.sigma2[field]);
      chain.range[field] = priors.fields[field].range.admit(chain.range[field]);
      for (int k = 0; k < 2; ++k)
        chain.coefficients(k, field) = priors.fields[field].coefficients[k].admit(chain.coefficients(k, field));
    }
    for (Index source = 0; source < chain.tau2.size(); ++source)
      chain.tau2[source] = priors.tau2[source].admit(chain.tau2[source]);
    chain.coupling = priors.coupling.admit(chain.coupling);
    // The fields must settle first: flat ones would send the variances to zero, and spiky ones the ranges.
    const Precisions precisions = precisions_at(posterior_, chain);
    for (int round = 0; round < (warm != nullptr ? 0 : 3); ++round) {
      for (int field = 0; field < posterior_.fields(); ++field) draw_field(posterior_, precisions, chain, field);
      for (int sweep = 0; sweep < 4; ++sweep) sweep_places(posterior_, precisions, chain);
    }
  }
  prepare_variances(posterior_, chains_[0], static_cast<int>(streams.size()), 4);
}

void SpeciatedPeriod::tune(int done) {
  for (int field = 0; field < posterior_.fields(); ++field) {
    if (field != posterior_.priors.leader) posterior_.variances[field].tune(done);
  }
}

void SpeciatedPeriod::transition(int index, bool warming_up) {
  Chain& chain = chains_[index];
  const int leader = posterior_.priors.leader;
  const bool large = chain.latent.rows() > many_places;
  const int steps = large && warming_up ? 1 : 2;
  Precisions precisions = std::move(precisions_[index]);
  precisions.resize(posterior_.fields());
  std::vector<int> order = field_order();
  // The leader's draw needs the follower's precision.
  std::ranges::reverse(order);
  for (const int field : order) {
    // Predictions feel a range far less than the latent values, and a new one costs seven factors to their one.
    const bool moves_range = !large || warming_up || chain.random.below(3) == 0;
    if (moves_range && field != leader) {
      update_collapsed(posterior_, precisions, chain, field, index, warming_up, steps);
      continue;
    }
    if (moves_range || precisions[field].size() == 0)
      precisions[field] = update_range(posterior_, chain, field, moves_range ? 2 * steps : 0);
    draw_field(posterior_, precisions, chain, field);
  }
  // These cost the square of the places, where the steps above cost the cube.
  for (int round = 0; round < std::clamp<Index>(chain.latent.rows() / 100, 3, 8); ++round) {
    sweep_places(posterior_, precisions, chain);
    draw_error_variances(posterior_, chain);
    draw_process_variances(posterior_, precisions, chain);
    for (int field = 0; field < posterior_.fields(); ++field) stretch_and_lift(posterior_, chain, field);
  }
  if (!warming_up) predictions_[index] = predict_traced(precisions, chain);
  if (structure_->keeps_precisions) precisions_[index] = std::move(precisions);
}

std::vector<int> SpeciatedPeriod::field_order() const {
  std::vector<int> order(posterior_.fields());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_partition(order, [&](int field) { return field != posterior_.priors.follower; });
  return order;
}

/// A draw at each: of the total at every other place, and of each field in turn at the rest.
Values SpeciatedPeriod::predict_traced(const Precisions& precisions, Chain& chain) const {
  Values drawn(traced.size());
  Values leaders(traced.size());
  for (const int field : field_order()) {
    const Matrix cross = posterior_.correlations.with(locations_of(traced), chain.range[field]);
    const Matrix weights = spatial::product(precisions[field], cross);
    const Vector process = chain.process(posterior_, field);
    for (Index i = 0; i < cross.cols(); ++i) {
      double departure =
          weights.col(i).dot(process) +
          std::sqrt(chain.sigma2[field] * std::max(0.0, 1 - weights.col(i).dot(cross.col(i)))) * chain.random.normal();
      if (field == posterior_.priors.leader) leaders[i] = departure;
      if (field == posterior_.priors.follower) departure += chain.coupling * leaders[i];
      if (i % 2 == 0 || (i / 2 + step) % posterior_.fields() == field)
        drawn[i] += std::max(
            0.0, chain.coefficients(0, field) +
                     chain.coefficients(1, field) * structure_->proxy_of(traced[i].features, field)[0] + departure);
    }
  }
  return drawn;
}

State SpeciatedPeriod::state(int index) const {
  const Chain& chain = chains_[index];
  Matrix processes(chain.latent.rows(), posterior_.fields());
  for (int field = 0; field < posterior_.fields(); ++field) processes.col(field) = chain.process(posterior_, field);
  return joined({span_of(chain.coefficients.reshaped()),
                 span_of(chain.sigma2),
                 span_of(chain.range),
                 span_of(chain.tau2),
                 {&chain.coupling, 1},
                 span_of(processes.reshaped())});
}

void SpeciatedPeriod::archive(Archive& archive, const std::vector<Random>& streams) {
  while (chains_.size() < streams.size()) chains_.push_back({streams[chains_.size()]});
  predictions_.resize(streams.size());
  precisions_.resize(streams.size());
  for (Chain& chain : chains_) {
    archive(chain.random, chain.sigma2, chain.range, chain.tau2, chain.coupling);
    archive_matrix(archive, chain.latent);
    archive_matrix(archive, chain.coefficients);
  }
  if (archive.restoring()) prepare_variances(posterior_, chains_[0], static_cast<int>(streams.size()), 0);
  for (mcmc::Metropolis& metropolis : posterior_.variances) archive(metropolis);
}

/// A network that the fit has not seen measure the quantity gets the mean of those that it has.
double SpeciatedPeriod::noise(const State& state, int quantity, int network) const {
  double sum = 0;
  double count = 0;
  for (Index k = 0; k < std::ssize(structure_->sources); ++k) {
    if (structure_->sources[k] == Source{network, quantity}) return state[at_errors() + k];
    if (structure_->sources[k].quantity == quantity)
      std::tie(sum, count) = std::pair(sum + state[at_errors() + k], count + 1);
  }
  return sum / count;
}

Planes SpeciatedPeriod::predict(const Request& request, const Places& places) const {
  const Index draws = request.draws();
  const Index sites = posterior_.proxies.rows();
  const Index fields = posterior_.fields();
  const auto row_of = [&](Index slot) -> Eigen::ArrayXf { return request.gather(slot, 1).transpose().cast<float>(); };
  Planes planes;
  // Takes (draw, place), which it reorders.
  const auto reporter = [&](const std::string& prefix) -> std::function<void(const PlaceTile&, Eigen::ArrayXXf&)> {
    if (!request.joint) {
      return [summaries = DrawSummaries(planes, prefix, places.size(), request.level)](const PlaceTile& tile,
                                                                                       Eigen::ArrayXXf& drawn) {
        for (Index i = 0; i < tile.count; ++i)
          summaries.set(tile.first + i, {&drawn(0, i), &drawn(0, i) + drawn.rows()});
      };
    }
    if (prefix == "other_") return [](const PlaceTile&, Eigen::ArrayXXf&) {};
    return [all = (planes[prefix + "concentration"] = std::vector<float>(places.size() * draws)).data()](
               const PlaceTile& tile, Eigen::ArrayXXf& drawn) {
      std::copy_n(drawn.data(), drawn.size(), all + tile.first * drawn.rows());
    };
  };
  // Each is (draw, place).
  std::vector<Eigen::ArrayXXf> totals(tile_count(request, places));
  std::vector<Eigen::ArrayXXf> leaders = totals;
  for (const int field : field_order()) {
    const KnownField known{.sites = posterior_.correlations.locations(),
                           .ranges = request.each(3 * fields + field),
                           .sills = request.each(2 * fields + field),
                           .correlations = &posterior_.correlations};
    const FieldPredictor process(request, known, request.gather(at_processes() + field * sites, sites));
    const std::vector<float> normals = spread_normals(request.draws(), request.random);
    const Eigen::VectorXf proxy = structure_->proxy_of(places.features, field);
    const Eigen::ArrayXf intercepts = row_of(2 * Index{field});
    const Eigen::ArrayXf slopes = row_of(2 * Index{field} + 1);
    const auto report = reporter(structure_->fields[field] + "_");
    for_each_tile(request, places, [&](const PlaceTile& tile) {
      auto [values, variances] = process.at(tile.locations);
      values += variances.sqrt().colwise() * Eigen::ArrayXf::Map(normals.data(), draws);
      if (field == posterior_.priors.leader) leaders[tile.index] = values;
      if (field == posterior_.priors.follower) values += leaders[tile.index].colwise() * row_of(at_processes() - 1);
      for (Index i = 0; i < tile.count; ++i) {
        values.col(i) = (values.col(i) + intercepts + slopes * proxy[tile.first + i]).max(0);
        if (std::isnan(proxy[tile.first + i])) values.col(i) = NAN;
      }
      if (totals[tile.index].size() == 0) totals[tile.index].setZero(draws, tile.count);
      totals[tile.index] += values;
      report(tile, values);
    });
  }
  const auto report = reporter("");
  for_each_tile(request, places, [&](const PlaceTile& tile) { report(tile, totals[tile.index]); });
  return planes;
}

PredictAt SpeciatedPeriod::predictor(const Request& request) const {
  return [this, &request](const Places& places) { return predict(request, places); };
}

}  // namespace aerofuse::models::speciated
