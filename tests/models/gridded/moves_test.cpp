// Each move's test of invariance. Parameters, field and data are drawn from the model by dense algebra, which makes
// the state an exact draw from the posterior given that data. A right move leaves it one, so no function of state and
// data may change on average.

#include "models/gridded/moves.hpp"

#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "backend/splines.hpp"
#include "cpu/backend.hpp"
#include "mcmc/draws.hpp"
#include "reference/lattice.hpp"
#include "support/invariance.hpp"

namespace aerofuse::models::gridded {
namespace {

using mcmc::Family;
using mcmc::Prior;
using mcmc::standard_normals;
using test::draw_from;

constexpr double detection_limit = 0.8;

struct Scenario {
  Shape shape{4, 3, 4};
  int neighbours = 4;
  int tile = 0;
  std::array<Prior, 4> priors{
      Prior{Family::inv_gamma, 6, 1.5, mcmc::positive}, Prior{Family::inv_gamma, 6, 3, mcmc::positive},
      Prior{Family::inv_gamma, 6, 8, mcmc::positive}, Prior{Family::uniform, 0.1, 0.9, {0.1, 0.9}}};
  Prior mu{Family::normal, 0.3, 0.8};
  Prior beta{Family::normal, -0.2, 0.6};
  Prior alpha{Family::normal, 0.1, 0.5};
  std::shared_ptr<backend::Backend> backend = cpu::make_backend();
  int replicates = 6000;
};

/// One draw of everything, and the model's definition in dense matrices.
class World {
 public:
  World(const Scenario& scenario, std::uint32_t seed)
      : chain(seed, 0), scenario_(scenario), shape_(scenario.shape), random_(seed, 0, Purpose::simulate) {
    for (int i = 0; i < static_cast<int>(shape_.cells()); ++i)
      cells_.push_back({i / (shape_.rows * shape_.cols), i / shape_.cols % shape_.rows, i % shape_.cols});
    spec_ = {.shape = shape_,
             .neighbours = scenario.neighbours,
             .row_splines = backend::axis_splines(shape_.rows, 2),
             .col_splines = backend::axis_splines(shape_.cols, 3),
             .covariates = 2,
             .transform = Transform::log};
    time_knots_ = std::min(2, shape_.days);
    draw_state();
    draw_data();
    grid_design_.emplace(problem_, spec_, time_knots_);
    reading_design_.emplace(problem_, *grid_design_, problem_.readings.rows, detection_limit, cells_);
    lattice_ = scenario.backend->make_lattice(spec_);
    upload();
    posterior.emplace(Posterior{*grid_design_, *reading_design_, scenario.priors, scenario.mu, scenario.beta,
                                scenario.alpha, *lattice_, seed});
    lattice_->prepare_transport(
        {std::vector<float>(static_cast<std::size_t>(shape_.days) * spec_.splines(), 0.1F), {0, 0}}, scenario.tile);
    refresh();
  }

  /// A sweep with a relaxation of -1 applies a pending shift and takes the sums, and changes nothing else.
  void refresh() { sweep_field(*posterior, chain, {.relaxation = -1, .sums_for = backend::SumsFor::shift}); }

  /// The functions whose means must not change. They read the lattice's field, and none of its sums.
  std::vector<double> statistics() {
    std::vector<double> claimed(cells_.size());
    for (std::size_t i = 0; i < cells_.size(); ++i)
      claimed[i] = latent_at(*posterior, chain, static_cast<int>(chain.imputed.size() + i));
    refresh();
    Eigen::VectorXf stored(cells_.size());
    for (int day = 0; day < shape_.days; ++day)
      lattice_->read(backend::LatticeArray::field, 0, day,
                     {&stored[day * std::ssize(cells_) / shape_.days], shape_.plane()});
    field_ = stored.cast<double>();
    const Vector truth = true_field();
    for (Eigen::Index i = 0; i < truth.size(); ++i) EXPECT_NEAR(claimed[i], truth[i], 1e-3);
    const Vector errors =
        (grid_ - truth - bias()).unaryExpr([](double error) { return std::isnan(error) ? 0 : error; });
    double reading_squares = 0;
    for (std::size_t i = 0; i < read_cells_.size(); ++i) {
      reading_squares +=
          std::pow(reading_design_->observations.readings[i].current(chain.imputed.data()) - truth[read_cells_[i]], 2);
    }
    const Scalars& at = chain.scalars;
    const auto day = static_cast<Eigen::Index>(shape_.plane());
    // The partial correlation of cells that are neighbours on successive days, which a wrong colouring spoils.
    const Eigen::MatrixXd prior = precision();
    const Vector surprises = (prior * field_).cwiseQuotient(prior.diagonal());
    const Eigen::MatrixXd diagonal_links = prior.cwiseMax(0).triangularView<Eigen::StrictlyUpper>();
    return {surprises.dot(diagonal_links * surprises),
            std::log(at[tau_x]),
            std::log(at[tau_y]),
            std::log(at[tau_z]),
            at[rho],
            at[rho] * at[rho],
            std::pow(std::log(at[tau_z]) - 0.4, 2),
            chain.mu.sum(),
            chain.mu.squaredNorm(),
            chain.beta.sum(),
            chain.beta.squaredNorm(),
            chain.alpha.sum(),
            chain.alpha.squaredNorm(),
            chain.mu.sum() * chain.beta.sum(),
            chain.mu.sum() * field_.sum(),
            field_.squaredNorm(),
            field_.dot(prior * field_),
            field_.head(field_.size() - day).dot(field_.tail(field_.size() - day)),
            field_.dot(covariates_ * chain.alpha),
            errors.squaredNorm() / at[tau_y],
            reading_squares / at[tau_x]};
  }

  Chain chain;
  std::optional<Posterior> posterior;

 private:
  /// Lt (x) Ls / tau_z
  [[nodiscard]] Eigen::MatrixXd precision() const {
    const double correlation = chain.scalars[rho];
    return Eigen::MatrixXd::NullaryExpr(std::ssize(cells_), std::ssize(cells_), [&](Eigen::Index i, Eigen::Index j) {
      const Cell a = cells_[i];
      const Cell b = cells_[j];
      const int apart = (a.row - b.row) * (a.row - b.row) + (a.col - b.col) * (a.col - b.col);
      const double space = apart == 0 ? spec_.neighbours
                                      : -static_cast<int>(apart <= (spec_.neighbours == 12 ? 4 : spec_.neighbours / 4));
      double time = std::abs(a.step - b.step) == 1 ? -correlation : 0;
      if (a.step == b.step) time = a.step == 0 || a.step == shape_.days - 1 ? 1 : 1 + correlation * correlation;
      return space * time / (1 - correlation * correlation) / chain.scalars[tau_z];
    });
  }

  [[nodiscard]] Vector true_field() const {
    Vector truth = field_ + covariates_ * chain.alpha;
    for (Eigen::Index i = 0; i < truth.size(); ++i) truth[i] += chain.mu[cells_[i].step];
    return truth;
  }

  [[nodiscard]] Vector bias() const {
    const Matrix by_day = dense_basis(backend::axis_splines(shape_.days, time_knots_)) * chain.beta;
    Vector values = Vector::Zero(std::ssize(cells_));
    for (Eigen::Index i = 0; i < values.size(); ++i) {
      for_each_spline(spec_, cells_[i].row, cells_[i].col,
                      [&](int spline, double weight) { values[i] += weight * by_day(cells_[i].step, spline); });
    }
    return values;
  }

  void draw_state() {
    for (const Scalar scalar : {tau_x, tau_y, tau_z, rho})
      chain.scalars[scalar] = draw_from(scenario_.priors[scalar], random_);
    chain.mu.resize(shape_.days);
    chain.beta.resize(time_knots_, spec_.splines());
    chain.alpha.resize(2);
    for (double& value : chain.mu) value = draw_from(scenario_.mu, random_);
    for (double& value : chain.beta.reshaped()) value = draw_from(scenario_.beta, random_);
    for (double& value : chain.alpha) value = draw_from(scenario_.alpha, random_);
    field_ = precision().llt().matrixU().solve(standard_normals(std::ssize(cells_), random_));
    const Eigen::MatrixXf stored =
        (0.5 + standard_normals(2 * std::ssize(cells_), random_).array()).cast<float>().reshaped(std::ssize(cells_), 2);
    covariates_ = stored.cast<double>();
  }

  void draw_data() {
    const Vector truth = true_field();
    grid_ = truth + bias() + std::sqrt(chain.scalars[tau_y]) * standard_normals(truth.size(), random_);
    problem_.timeline = make_timeline(days_from(0, shape_.days - 1), "day");
    const auto as_grid = [&](const Vector& values) {
      return Grid{{}, {}, {shape_.rows, shape_.cols}, problem_.timeline, {values.begin(), values.end()}};
    };
    for (Eigen::Index i = 0; i < truth.size(); ++i) {
      if (random_.uniform() < 0.15) grid_[i] = NAN;
      std::vector<double> latents;
      while (cells_[i].step != 2 && random_.uniform() < 0.3)
        latents.push_back(truth[i] + std::sqrt(chain.scalars[tau_x]) * random_.normal());
      std::ranges::sort(latents);
      for (const double latent : latents) {
        const bool censored = latent < std::log(detection_limit);
        if (censored) chain.imputed.push_back(static_cast<float>(latent));
        problem_.readings.rows.push_back({.value = censored ? 0 : std::exp(latent), .cell = cells_[i]});
        read_cells_.push_back(i);
      }
    }
    problem_.grid = as_grid(grid_.array().exp());
    problem_.covariates = {as_grid(covariates_.col(0)), as_grid(covariates_.col(1))};
  }

  void upload() {
    const auto write = [&](backend::LatticeArray layer, int index, const Vector& values) {
      const std::vector<float> floats(values.begin(), values.end());
      for (int day = 0; day < shape_.days; ++day)
        lattice_->write(layer, index, day, {&floats[shape_.index(day, 0, 0)], shape_.plane()});
    };
    write(backend::LatticeArray::grid, 0, grid_);
    write(backend::LatticeArray::field, 0, field_);
    for (int k = 0; k < 2; ++k) write(backend::LatticeArray::covariate, k, covariates_.col(k));
    lattice_->observe(reading_design_->observations);
  }

  const Scenario& scenario_;
  Shape shape_;
  Random random_;
  std::vector<Cell> cells_;
  std::vector<Eigen::Index> read_cells_;
  backend::LatticeSpec spec_;
  int time_knots_;
  Vector field_;
  Vector grid_;
  Eigen::MatrixXd covariates_;
  Problem problem_;
  std::optional<GridDesign> grid_design_;
  std::optional<ReadingDesign> reading_design_;
  std::unique_ptr<backend::Lattice> lattice_;
};

using Move = std::function<void(Posterior&, Chain&)>;

double worst_drift(const Scenario& scenario, const Move& move) {
  // The field is in floats, whose rounding is no move.
  constexpr double rounding = 1e-3;
  return test::largest_drift(
      scenario.replicates,
      [&](Random random) { return std::make_unique<World>(scenario, static_cast<std::uint32_t>(random())); },
      [&](World& world) {
        world.refresh();
        move(*world.posterior, world.chain);
      },
      rounding);
}

constexpr double passes = 4;
constexpr double fails = 6;

void gibbs_sweep(Posterior& posterior, Chain& chain) { sweep_field(posterior, chain, {}); }

void transport_with(Posterior& posterior, Chain& chain, double acceptance) {
  std::vector<Scalar> moved{tau_y, tau_z, rho};
  std::erase_if(moved, [&](Scalar scalar) { return posterior.priors[scalar].fixed(); });
  const auto size = std::ssize(moved);
  mcmc::Proposal proposal(Vector::Zero(size), 0.3 * Eigen::MatrixXd::Identity(size, size));
  proposal.tune_step(acceptance);
  transport_field(posterior, chain, moved, proposal);
}

/// By a short step, and then across the centre.
void transport(Posterior& posterior, Chain& chain) {
  transport_with(posterior, chain, 0.1);
  transport_with(posterior, chain, 0.9);
}

/// Steps far longer than those for which the sampler takes the symmetric map, so that a fault in it shows.
Move random_walk_by(backend::ModeMap map) {
  return [map](const Posterior& posterior, Chain& chain) {
    const std::vector moved{tau_y, tau_z, rho};
    for (int step = 0; step < 3; ++step) {
      const Vector position = position_of(posterior, chain.scalars, moved) + 0.4 * standard_normals(3, chain.random);
      Candidate candidate = propose_position(posterior, chain, moved, position, map);
      if (std::log(chain.random.uniform()) < candidate.rise) accept_candidate(posterior, chain, std::move(candidate));
    }
  };
}

void whole_iteration(Posterior& posterior, Chain& chain) {
  sweep_field(posterior, chain, {0.7, backend::SumsFor::shift});
  transport(posterior, chain);
  draw_error_variances(posterior, chain);
  draw_rho_and_tau_z(posterior, chain);
  draw_coefficients(posterior, chain);
  shift_coefficients(posterior, chain);
  impute_censored(posterior, chain);
}

Scenario with_other_families() {
  return {.priors = {Prior{Family::lognormal, -1, 0.4, mcmc::positive}, Prior{Family::uniform, 0.2, 1.5, {0.2, 1.5}},
                     Prior{Family::gamma, 5, 3, mcmc::positive}, Prior{Family::normal, 0, 0.2, {-1, 1}}}};
}

class EachNeighbourhood : public testing::TestWithParam<int> {};
INSTANTIATE_TEST_SUITE_P(Moves, EachNeighbourhood, testing::Values(4, 8, 12));

TEST_P(EachNeighbourhood, GibbsSweep) { EXPECT_LT(worst_drift({.neighbours = GetParam()}, gibbs_sweep), passes); }

TEST_P(EachNeighbourhood, OverRelaxation) {
  EXPECT_LT(worst_drift({.neighbours = GetParam()},
                        [](Posterior& posterior, Chain& chain) { sweep_field(posterior, chain, {0.8}); }),
            passes);
}

TEST_P(EachNeighbourhood, Shift) {
  for (const double relaxation : {0.0, 0.6}) {
    const auto shift = [=](const Posterior& posterior, Chain& chain) {
      shift_coefficients(posterior, chain, relaxation);
    };
    EXPECT_LT(worst_drift({.neighbours = GetParam()}, shift), passes) << relaxation;
  }
}
TEST_P(EachNeighbourhood, Transport) { EXPECT_LT(worst_drift({.neighbours = GetParam()}, transport), passes); }
TEST_P(EachNeighbourhood, WholeIteration) {
  EXPECT_LT(worst_drift({.neighbours = GetParam()}, whole_iteration), passes);
}

TEST(Moves, ErrorVariances) {
  EXPECT_LT(worst_drift({}, draw_error_variances), passes);
  EXPECT_LT(worst_drift(with_other_families(), draw_error_variances), passes);
}

TEST(Moves, TauZ) { EXPECT_LT(worst_drift({}, draw_tau_z), passes); }
TEST(Moves, RandomWalkOfRho) {
  EXPECT_LT(worst_drift({}, [](Posterior& posterior, Chain& chain) { walk_rho(posterior, chain, 0.3); }), passes);
}

TEST(Moves, CollapsedRhoAndTauZ) {
  EXPECT_LT(worst_drift({}, draw_rho_and_tau_z), passes);
  EXPECT_LT(worst_drift(with_other_families(), draw_rho_and_tau_z), passes);
}

TEST(Moves, Coefficients) { EXPECT_LT(worst_drift({}, draw_coefficients), passes); }
TEST(Moves, CensoredReadings) { EXPECT_LT(worst_drift({}, impute_censored), passes); }
TEST(Moves, TransportUnderOtherFamilies) { EXPECT_LT(worst_drift(with_other_families(), transport), passes); }

TEST(Moves, TransportByEachMap) {
  EXPECT_LT(worst_drift({}, random_walk_by(backend::ModeMap::causal)), passes);
  EXPECT_LT(worst_drift({}, random_walk_by(backend::ModeMap::symmetric)), passes);
}

TEST(Moves, TransportInTiles) {
  EXPECT_LT(worst_drift({.shape = {2, 2, 13}, .tile = 4}, transport), passes);
  EXPECT_LT(worst_drift({.shape = {2, 12, 3}, .neighbours = 8, .tile = 4}, random_walk_by(backend::ModeMap::symmetric)),
            passes);
}

TEST(Moves, WithFixedCoefficients) {
  const Prior fixed{Family::fixed, 0.2};
  for (const Scenario& scenario : {Scenario{.mu = fixed}, Scenario{.beta = fixed}, Scenario{.alpha = fixed}})
    EXPECT_LT(worst_drift(scenario, whole_iteration), passes);
}

TEST(Moves, OnOneDay) {
  Scenario scenario{.shape = {1, 5, 4}};
  scenario.priors[rho] = {Family::fixed, 0};
  EXPECT_LT(worst_drift(scenario, whole_iteration), passes);
}

// The test has power: each of these faults is found.

TEST(WrongMoves, ACheckerboard) {
  EXPECT_LT(worst_drift({.backend = reference::make_backend()}, gibbs_sweep), passes);
  EXPECT_GT(worst_drift({.backend = reference::make_backend(reference::Colouring::checkerboard)}, gibbs_sweep), fails);
}

TEST(WrongMoves, AShiftThatMisjudgesTheReadings) {
  EXPECT_GT(worst_drift({},
                        [](Posterior& posterior, Chain& chain) {
                          chain.scalars[tau_x] *= 1.5;
                          shift_coefficients(posterior, chain);
                          chain.scalars[tau_x] /= 1.5;
                        }),
            fails);
}

TEST(WrongMoves, TransportWithoutItsProposalRatio) {
  EXPECT_GT(worst_drift({},
                        [](Posterior& posterior, Chain& chain) {
                          const std::vector moved{tau_z, rho};
                          const mcmc::Proposal proposal(Vector::Zero(2), 0.3 * Eigen::MatrixXd::Identity(2, 2));
                          Candidate candidate = propose_position(
                              posterior, chain, moved,
                              proposal(position_of(posterior, chain.scalars, moved), chain.random).position);
                          if (std::log(chain.random.uniform()) < candidate.rise)
                            accept_candidate(posterior, chain, candidate);
                        }),
            fails);
}

TEST(WrongMoves, AVarianceWhoseShapeIsOffByOne) {
  EXPECT_GT(worst_drift({},
                        [](Posterior& posterior, Chain& chain) {
                          posterior.priors[tau_z].first = 7;
                          draw_rho_and_tau_z(posterior, chain);
                        }),
            fails);
}

}  // namespace
}  // namespace aerofuse::models::gridded
