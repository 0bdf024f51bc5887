#include <algorithm>

#include "backend/areal.hpp"
#include "backend/comparison.hpp"
#include "backend/conditioning.hpp"
#include "backend/likelihood.hpp"
#include "backend/prediction.hpp"
#include "core/random.hpp"

namespace aerofuse::backend {
namespace {

class MadeUp {
 public:
  float normal(double sd) { return static_cast<float>(sd * random.normal()); }

  std::vector<float> normals(std::size_t count, double sd) {
    std::vector<float> values(count);
    for (float& value : values) value = normal(sd);
    return values;
  }

  /// Points and blocks, some near each other and most far.
  std::vector<Location> locations(int count) {
    std::vector<Location> all(count);
    for (int i = 0; i < count; ++i) {
      all[i].centre = {6371, normal(60), normal(60)};
      if (i % 3 == 1) all[i] = {all[i].centre, {0, 4, 0}, {0, 0, 3}, 2 + i % 2};
    }
    return all;
  }

  /// About a fifth of the entries, with values from 0 to `most`. A triangle has its whole diagonal.
  SparseRows sparse(int rows, int cols, double most, bool triangle) {
    SparseRows made;
    for (int row = 0; row < rows; ++row) {
      for (int col = 0; col < (triangle ? row + 1 : cols); ++col) {
        const bool diagonal = triangle && col == row;
        if (!diagonal && (row % 7 == 3 || random.uniform() > 0.2)) continue;
        made.columns.push_back(col);
        made.values.push_back(diagonal ? 3 : most * random.uniform());
      }
      made.starts.push_back(static_cast<int>(made.columns.size()));
    }
    return made;
  }

  Random random{2, 0, Purpose::sample};
};

void exercise_buffer(const Backend& backend, int places, int sites, int draws, bool tapered,
                     std::vector<Trace>& traces) {
  MadeUp made;
  const std::vector<Location> locations = made.locations(places);
  const auto buffer = backend.make_prediction_buffer({locations, draws, 2, 1});
  const auto size = static_cast<std::size_t>(places) * draws;
  const auto keep = [&](const std::string& step, int layer) {
    std::vector<float> means(size);
    std::vector<float> variances(size);
    buffer->read(layer, 0, means, variances);
    traces.push_back({"the means after " + step, {means.begin(), means.end()}});
    traces.push_back({"the variances after " + step, {variances.begin(), variances.end()}});
  };
  // Two krigers share the draws, as those of different ranges do.
  std::array<KrigedDraws, 2> halves;
  for (int draw = draws - 1; draw >= 0; --draw) {
    halves.at(draw % 2).draws.push_back(draw);
    halves.at(draw % 2).sills.push_back(1 + static_cast<float>(draw % 3));
  }
  const SparseRows distances = made.sparse(places, sites, 90, false);
  for (const KrigedDraws& which : halves) {
    const int count = static_cast<int>(which.draws.size());
    if (count == 0) continue;
    const bool with_variance = &which == halves.data();
    DenseKriging dense{80, made.locations(sites), count, made.normals(static_cast<std::size_t>(sites) * count, 1)};
    for (int i = 0; i < sites * sites && with_variance; ++i)
      dense.inverse_factor.push_back(i % sites <= i / sites ? made.normal(1.0 / sites) : 0);
    buffer->krige(0, *backend.prepare(std::move(dense)), which, {});
    if (!tapered) continue;
    const std::vector<float> values = made.normals(static_cast<std::size_t>(sites) * count, 10);
    buffer->krige(1,
                  *backend.prepare(TaperedKriging{70,
                                                  100,
                                                  made.sparse(sites, sites, 10.0 / sites, true),
                                                  count,
                                                  {values.begin(), values.end()},
                                                  with_variance}),
                  which, distances);
  }
  keep("dense kriging", 0);
  keep("tapered kriging", 1);
  buffer->add_layer(0, {1, made.normals(draws, 1), made.normals(draws, 1), made.normals(places, 1)});
  buffer->add_linear(0, made.normals(3UL * places, 1), made.normals(3UL * draws, 1));
  keep("adding layers", 0);
  std::vector<float> means(places);
  std::vector<float> variances(places);
  buffer->moments(0, means, variances);
  means.insert(means.end(), variances.begin(), variances.end());
  traces.push_back({"the moments of a buffer", {means.begin(), means.end()}});
  Waves waves{.origin = {6371, 0, 0}, .count = 32, .weights = made.normals(32UL * draws, 0.2), .seed = 5, .stream = 9};
  while (waves.frequencies.size() < waves.weights.size())
    waves.frequencies.push_back({made.normal(0.02), made.normal(0.02), made.normal(0.02)});
  buffer->clear(1);
  buffer->add_waves(1, waves);
  keep("adding waves", 1);
}

void exercise_areal(const Backend& backend, int rows, int cols, std::vector<Trace>& traces) {
  MadeUp made;
  ArealSpec spec{rows, cols, made.normals(static_cast<std::size_t>(rows) * cols, 1)};
  ArealSweep sweep{.law = {2, 0.3F, 0.8F, 3}, .stages = 3, .seed = 4, .stream = 6};
  for (int cell = 0; cell < rows * cols; ++cell) {
    if (cell % 5 == 2) spec.output[cell] = cell % 3 == 0 ? NAN : -HUGE_VALF;
    if (cell % 11 != 0) continue;
    spec.marked.push_back(cell);
    sweep.terms.push_back({4, made.normal(30)});
  }
  const auto areal = backend.make_areal_field(spec);
  std::vector<float> field = made.normals(spec.output.size(), 1);
  std::vector<float> marked(spec.marked.size());
  const auto keep = [&](const std::string& step) {
    const ArealSums sums = areal->measure(marked);
    areal->read(field);
    traces.push_back({"the areal field after " + step, {field.begin(), field.end()}});
    traces.push_back({"the marked cells after " + step, {marked.begin(), marked.end()}});
    traces.push_back({"the areal sums after " + step,
                      {sums.sum, sums.roughness, sums.wet_sum, sums.wet_squares, sums.wet_products, sums.least_wet,
                       std::max(sums.most_dry, -1e3)}});
  };
  areal->write(field);
  areal->sweep(sweep);
  keep("a sweep");
  areal->rescale(1.5F, 0.25F);
  areal->sweep(sweep);
  areal->undo();
  keep("rescaling, and a sweep taken back");
}

/// An irregular calendar, with two readings of one site on some steps.
VecchiaSpec made_up_readings(int sites, int steps, MadeUp& made) {
  VecchiaSpec spec;
  const std::vector<Location> places = made.locations(sites);
  for (int site = 0; site < sites; ++site) {
    for (int step = 0; step < steps; ++step) {
      for (std::size_t left = step == site % steps ? 1 + site % 2 : made.random.below(2); left > 0; --left) {
        const int with_gaps = step + step / 3;
        spec.rows.push_back(
            {places[site].centre, static_cast<float>(with_gaps), made.normal(1), std::exp(made.normal(0.3)), site});
      }
    }
  }
  spec.pattern = std::make_shared<VecchiaPattern>(condition(spec.rows, {7, 3}));
  return spec;
}

constexpr Covariance every_term{{0.3F, 0, 0.5F}, 0.05F, {0.5F, 0.005F, 0.3F}, 0.04F, {0.2F, 0.04F, 1},
                                {0.1F, 0, 0.1F}, 0.2F};

void exercise_vecchia(const Backend& backend, int sites, int steps, std::vector<Trace>& traces) {
  MadeUp made;
  const auto spec = std::make_shared<VecchiaSpec>(made_up_readings(sites, steps, made));
  const auto vecchia = backend.make_vecchia(spec, 1 + sites % 2);
  for (const Covariance& covariance : {every_term, Covariance{.wide = {2, 0.01F, 0}, .noise = 1}}) {
    traces.push_back({"the log determinant of Vecchia's factor", {vecchia->factor(covariance)}});
    std::vector<float> weights(spec->pattern->members.size());
    vecchia->read(weights);
    traces.push_back({"Vecchia's factor", {weights.begin(), weights.end()}});
  }
}

/// The first of the columns is constant at each site.
void exercise_likelihood(const Backend& backend, int sites, int steps, int count, std::vector<Trace>& traces) {
  MadeUp made;
  const VecchiaSpec readings = made_up_readings(sites, steps, made);
  std::vector<double> values;
  for (const VecchiaRow& row : readings.rows)
    values.insert(values.end(), {1 + 0.1 * (row.site % 3), made.normal(1), made.normal(1), 2 + made.normal(1)});
  std::vector<ParameterSet> sets(count,
                                 {every_term, {.wide = {0.2F, 0.005F}, .narrow = {0.1F, 0.04F}, .own = {0.05F}}});
  for (ParameterSet& set : sets) {
    for (Covariance* of : {&set.of_readings, &set.of_sites}) {
      for (Decay* decay : {&of->day, &of->wide, &of->narrow, &of->own}) {
        for (float* value : {&decay->variance, &decay->per_km, &decay->per_step}) *value *= std::exp(made.normal(0.3));
      }
    }
  }
  for (const bool site_effects : {true, false}) {
    const auto spec = std::make_shared<LikelihoodSpec>(plan_likelihood(readings, values, site_effects));
    traces.push_back({site_effects ? "likelihoods with site effects" : "likelihoods without site effects",
                      std::vector<double>(sets.size() * spec->result_size())});
    backend.make_likelihood(spec, 1 + sites % 2)->evaluate(sets, traces.back().values);
  }
}

}  // namespace

std::vector<Trace> exercise_points(const Backend& backend, int places, int sites, int draws,
                                   const std::vector<Kernels>& wanted) {
  const auto wants = [&](Kernels family) { return std::ranges::count(wanted, family) > 0; };
  std::vector<Trace> traces;
  if (wants(Kernels::maps) || wants(Kernels::tapered_maps))
    exercise_buffer(backend, places, sites, draws, wants(Kernels::tapered_maps), traces);
  if (wants(Kernels::areal)) exercise_areal(backend, draws, sites + 1, traces);
  if (wants(Kernels::vecchia)) exercise_vecchia(backend, sites, std::min(draws, 9), traces);
  if (wants(Kernels::likelihood)) exercise_likelihood(backend, sites, std::min(draws, 9), draws, traces);
  return traces;
}

}  // namespace aerofuse::backend
