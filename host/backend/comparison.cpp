#include "backend/comparison.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/random.hpp"

namespace aerofuse::backend {
namespace {

std::vector<float> normals(std::size_t count, double sd, Random& random) {
  std::vector<float> values(count);
  for (float& value : values) value = static_cast<float>(sd * random.normal());
  return values;
}

Surface made_up_surface(const LatticeSpec& spec, Random& random) {
  return {normals(static_cast<std::size_t>(spec.shape.days) * spec.splines(), 0.3, random),
          normals(spec.covariates, 0.2, random)};
}

Observations made_up_observations(const Shape& shape, Random& random) {
  Observations made;
  for (int day = 0; day < shape.days; ++day) {
    for (int row = 0; row < shape.rows; ++row) {
      made.row_start.push_back(static_cast<int>(made.readings.size()));
      for (int col = 0; col < shape.cols; ++col) {
        while (day != 2 && random.uniform() < 0.15) {
          made.readings.push_back(
              {row, col, static_cast<float>(random.normal()), random.uniform() < 0.2 ? made.censored++ : -1});
        }
        if (random.uniform() < 0.1) made.traced.push_back({day, row, col});
      }
    }
  }
  made.row_start.push_back(static_cast<int>(made.readings.size()));
  return made;
}

void fill_arrays(Lattice& lattice, const LatticeSpec& spec, Random& random) {
  for (int day = 0; day < spec.shape.days; ++day) {
    std::vector<float> grid = normals(spec.shape.plane(), 1, random);
    for (float& value : grid) value = random.uniform() < 0.1 ? NAN : value;
    lattice.write(LatticeArray::grid, 0, day, grid);
    for (int k = 0; k < spec.covariates; ++k)
      lattice.write(LatticeArray::covariate, k, day, normals(grid.size(), 1, random));
    for (int chain = 0; chain < spec.chains; ++chain)
      lattice.write(LatticeArray::field, chain, day, normals(grid.size(), 0.5, random));
  }
}

}  // namespace

std::vector<Trace> exercise(const Backend& backend, const LatticeSpec& spec) {
  Random random(1, 0, Purpose::sample);
  const auto lattice = backend.make_lattice(spec);
  fill_arrays(*lattice, spec, random);
  const Observations observations = made_up_observations(spec.shape, random);
  lattice->observe(observations);
  const Means means{normals(spec.shape.days, 0.3, random), made_up_surface(spec, random),
                    normals(observations.censored, 1, random)};
  const Surface shift = made_up_surface(spec, random);
  const int chain = spec.chains - 1;

  std::vector<Trace> traces;
  Sums sums;
  const auto keep_array = [&](const std::string& name, LatticeArray layer, int index) {
    traces.push_back({name, {}});
    std::vector<float> plane(spec.shape.plane());
    for (int day = 0; day < spec.shape.days; ++day) {
      lattice->read(layer, index, day, plane);
      traces.back().values.insert(traces.back().values.end(), plane.begin(), plane.end());
    }
  };
  const auto keep_step = [&](const std::string& step) {
    keep_array("the field after " + step, LatticeArray::field, chain);
    traces.push_back({"the sums of " + step, sums.days});
    traces.push_back({"the traced cells after " + step, {sums.traced.begin(), sums.traced.end()}});
  };

  SweepInput input{.law = {{0.35F, 3.1F}, {0.4F, 2.7F}, 2.0F, 9.0F, 0.0F}, .seed = 7, .sweep = 3, .moment_weight = 1};
  lattice->sweep(chain, input, means, sums);
  keep_step("a Gibbs sweep");
  input.law.relaxation = 0.7F;
  input = {input.law, input.seed, input.sweep + 1, &shift, SumsFor::shift, 0.5F};
  lattice->sweep(chain, input, means, sums);
  keep_step("an over-relaxed sweep with a shift");
  for (int moment = 0; moment < moment_count; ++moment) {
    keep_array(fmt::format("running moment {}", moment), LatticeArray::moment,
               chain % spec.lanes * moment_count + moment);
  }

  // These tiles are short enough for a small lattice to have several.
  for (const auto& [map, tile, sums_for, name] :
       {std::tuple(ModeMap::causal, 0, SumsFor::shift, "causal transport"),
        {ModeMap::symmetric, spec.shape.cols < 96 ? 4 : 32, SumsFor::variances, "symmetric transport in tiles"}}) {
    lattice->prepare_transport(made_up_surface(spec, random), tile);
    const double log_jacobian = lattice->propose(chain, {3.1F, 2.7F, -1.1F, 1.8F, 2.0F},
                                                 {4.4F, 3.2F, -1.9F, 1.5F, 1.7F}, map, means, sums_for, sums);
    lattice->accept(chain);
    keep_step(name);
    traces.push_back({fmt::format("the Jacobian of {}", name), {log_jacobian}});
  }
  lattice->release_transport();
  lattice->sweep(chain,
                 {.law = input.law, .seed = input.seed, .sweep = input.sweep + 1, .sums_for = SumsFor::variances},
                 means, sums);
  keep_step("a sweep that follows transport");
  return traces;
}

std::string first_disagreement(const std::vector<Trace>& found, const std::vector<Trace>& expected) {
  for (std::size_t t = 0; t < expected.size(); ++t) {
    const std::vector<double>& values = expected[t].values;
    // Rounding grows with the root of the count of a sum's terms, and the largest sum is about that count.
    double largest = 1;
    for (const double value : values) largest = std::max(largest, std::abs(value));
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double value = found.at(t).values.at(i);
      if (!(std::abs(value - values[i]) <= 1e-4 * (std::sqrt(largest) + std::abs(values[i])))) {
        return fmt::format("{}, value {}: {} for {}", expected[t].name, i, value, values[i]);
      }
    }
  }
  return {};
}

}  // namespace aerofuse::backend
