// nvcc's own output, executed and counted. The counts that it prints are those of docs/gpu.md.

#include "backend/conditioning.hpp"
#include "backend/likelihood.hpp"
#include "backend/module.hpp"
#include "backend/predictor.hpp"
#include "core/random.hpp"
#include "ptx/machine.hpp"
#include "support/lattices.hpp"

namespace aerofuse {
namespace {

std::unique_ptr<backend::Backend> device() {
  return std::unique_ptr<backend::Backend>(aerofuse_make_backend(backend::interface_version));
}

struct Work {
  double instructions = 0;
  double global_loads = 0;
  double fmas = 0;
  double doubles = 0;
};

/// For each of `items`, in the kernels whose names begin with `prefix`.
Work work_since(const std::string& label, double items, const std::string& prefix = "") {
  Work all;
  for (const auto& [name, tally] : ptx::take_tallies()) {
    if (tally.instructions == 0) continue;
    const Work work{static_cast<double>(tally.instructions) / items, static_cast<double>(tally.global_loads) / items,
                    static_cast<double>(tally.fmas) / items, static_cast<double>(tally.doubles) / items};
    fmt::print("{:22}{:22}{:9.1f} instructions{:9.1f} global loads{:9.1f} FMAs{:9.1f} in double\n", label, name,
               work.instructions, work.global_loads, work.fmas, work.doubles);
    if (name.starts_with(prefix))
      all = {all.instructions + work.instructions, all.global_loads + work.global_loads, all.fmas + work.fmas,
             all.doubles + work.doubles};
  }
  return all;
}

/// A few days of the paper's grid, with its splines and 300 readings a day.
class PaperLattice {
 public:
  static constexpr Shape shape{8, 213, 188};

  explicit PaperLattice(int neighbours) {
    const backend::LatticeSpec spec{.shape = shape,
                                    .neighbours = neighbours,
                                    .row_splines = backend::axis_splines(shape.rows, 8),
                                    .col_splines = backend::axis_splines(shape.cols, 7),
                                    .transform = Transform::log};
    lattice_ = device()->make_lattice(spec);
    backend::Observations observations{.row_start = {0}};
    for (int line = 0; line < shape.days * shape.rows; ++line) {
      for (int col = line * 37 % 133; col < shape.cols; col += 133)
        observations.readings.push_back({line % shape.rows, col, 1, -1});
      observations.row_start.push_back(static_cast<int>(observations.readings.size()));
    }
    lattice_->observe(observations);
    means_ = {std::vector(shape.days, 1.0F), {std::vector(1UL * shape.days * spec.splines(), 1.0F)}};
    ptx::take_tallies();
  }

  Work sweep(const std::string& label, float moment_weight) {
    lattice_->sweep(0,
                    {{{0.35F, 3}, {0.4F, 3}, 2, 9, 0.5F}, 1, 1, &means_.offset, backend::SumsFor::shift, moment_weight},
                    means_, sums_);
    return work_since(label, static_cast<double>(shape.cells()));
  }

  Work transforms(int tile) {
    lattice_->prepare_transport(means_.offset, tile);
    ptx::take_tallies();
    lattice_->propose(0, {3, 2.7F, -1.1F, 2, 2}, {3.1F, 2.8F, -1.2F, 2, 2}, backend::ModeMap::symmetric, means_,
                      backend::SumsFor::shift, sums_);
    return work_since(tile > 0 ? "transport in tiles" : "transport", static_cast<double>(shape.cells()), "multiply");
  }

 private:
  std::unique_ptr<backend::Lattice> lattice_;
  backend::Means means_;
  backend::Sums sums_;
};

TEST(Ptx, OfEveryKernelAgreesWithTheReference) {
  test::expect_agreement_with_reference(*device());
  test::expect_point_agreement_with_reference(*device());
  // The floors have no result to compare.
  const auto lattice = device()->make_lattice(test::lattice_spec({2, 9, 11}, 4));
  for (const backend::Floor floor : {backend::Floor::memory, backend::Floor::noise}) lattice->run_floor(floor);
  const auto tallies = ptx::take_tallies();
  EXPECT_GT(tallies.size(), 30);
  for (const auto& [name, tally] : tallies) EXPECT_GT(tally.instructions, 0) << name << " was never run";
}

// The limits on instructions are shares of what the kernels of release 0.1.0 take, counted in this way.
TEST(Ptx, OfADefaultSweepWithItsSumsIsWithinItsLimits) {
  PaperLattice lattice(4);
  const Work plain = lattice.sweep("sweep", 0);
  EXPECT_LT(plain.instructions, 0.4 * 890.6);
  EXPECT_LT(plain.global_loads, 20);
  EXPECT_LT(lattice.sweep("with moments", 0.5F).instructions, 0.46 * 986.6);
  EXPECT_LT(PaperLattice(12).sweep("12 neighbours", 0).instructions, 0.4 * 1555.9);
}

TEST(Ptx, OfTheTransformIsMostlyFmas) {
  const Work work = PaperLattice(4).transforms(0);
  // Those that fill out a tile do not count.
  const double needed = 2 * (PaperLattice::shape.rows + PaperLattice::shape.cols);
  EXPECT_GE(work.fmas, needed);
  EXPECT_GT(needed / work.instructions, 0.7);
  EXPECT_LT(PaperLattice(4).transforms(32).instructions, 0.6 * work.instructions);
}

TEST(Ptx, OfALikelihoodIsWithinItsLimits) {
  Random random(1, 0, Purpose::sample);
  backend::VecchiaSpec spec;
  for (int site = 0; site < 100; ++site) {
    const backend::Vector3 place{6371, static_cast<float>(300 * random.normal()),
                                 static_cast<float>(300 * random.normal())};
    for (int step = 0; step < 100; ++step) {
      if (random.uniform() < 0.67) spec.rows.push_back({place, static_cast<float>(step), 0, 1, site});
    }
  }
  std::vector<double> values;
  for (std::size_t row = 0; row < spec.rows.size(); ++row) values.insert(values.end(), {1, random.normal()});
  spec.pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(spec.rows, {20, 6}));
  const auto plan = std::make_shared<backend::LikelihoodSpec>(backend::plan_likelihood(spec, values, true));
  const backend::ParameterSet set{{{0.3F, 0, 0.5F}, 0, {0.5F, 0.005F, 0.3F}, 0, {0.2F, 0.04F, 1}, {}, 0.2F},
                                  {.wide = {0.1F, 0.005F}, .own = {0.05F}}};
  std::vector<double> results(plan->result_size());
  ptx::take_tallies();
  device()->make_likelihood(plan, 1)->evaluate({&set, 1}, results);
  EXPECT_TRUE(std::isfinite(results[0]));
  const Work work = work_since("fusion's likelihood", static_cast<double>(spec.rows.size()));
  EXPECT_LT(work.doubles, 0.001 * work.instructions);
  EXPECT_LT(work.instructions, 39000);
  EXPECT_LT(work.global_loads, 3100);
}

TEST(Ptx, OfThePredictorIsWithinItsLimits) {
  constexpr int places = 128;
  constexpr int columns = 128;
  const backend::SumPlan plan{.place_count = places, .targets = std::vector(places, backend::Vector3{6371, 1, 2})};
  const backend::WaveField waves{
      {}, std::vector(192, backend::Vector3{0.01F, 0, 0}), columns, std::vector(384UL * columns, 1.0F)};
  ptx::take_tallies();
  EXPECT_TRUE(std::isfinite(device()->predictor().sums(plan, {columns, {}, {waves}})[0]));
  EXPECT_LT(work_since("a multiply-add of a sum", 384.0 * places * columns).instructions, 3.9);

  backend::Neighbourhoods near{.step_scales = std::vector(4, 1.0F),
                               .spots = std::vector(places, backend::Spot{{6371, 1, 2}}),
                               .tiles = {{0, places}},
                               .sites = 48,
                               .width = 32,
                               .counts = std::vector(4, 32)};
  for (int site = 0; site < near.sites; ++site)
    near.site_rows.push_back({{6371, static_cast<float>(9 * site), 0}, site < 24 ? 0.0F : 1.0F, 0, 1, site});
  for (int slot = 0; slot < 4 * near.width; ++slot) near.members.push_back(slot % near.width);
  const std::vector<float> ones(4UL * places, 1);
  near.member_sites = near.members;
  const backend::VecchiaSpec readings{std::make_shared<backend::VecchiaPattern>(), near.site_rows};
  const backend::Regressors regressors{1, ones};
  near.readings = &readings;
  near.regressors = &regressors;
  near.terms_of_spots = ones;
  const backend::Triangles triangles{std::vector(backend::tile_floats(near.sites, 1), 0.01F)};
  EXPECT_GT(device()->predictor().variances(near, {{.wide = {1, 0.01F, 0.5F}, .noise = 0.1F}}, triangles)[0], 0);
  EXPECT_LT(work_since("a variance", 4 * places).instructions, 54000);
}

}  // namespace
}  // namespace aerofuse
