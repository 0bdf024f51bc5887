#include "models/kriging/kriging.hpp"

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "models/common.hpp"
#include "models/kriging/period.hpp"

namespace aerofuse::models::kriging {
namespace {

/// The models' own flags.
struct KrigingSettings {
  KrigingSettings(const Flags& flags, bool with_cells)
      : melding(with_cells),
        covariates(flags.list("covariates")),
        block_points(flags.number<int>("block-points")),
        bias_degree(melding ? flags.number<int>("bias-degree") : 0),
        coarsen(melding ? flags.number<int>("coarsen") : 1) {}

  bool melding;
  std::vector<std::string> covariates;
  int block_points;
  int bias_degree;
  int coarsen;
};

Matrix terms_of(const std::vector<Reading>& readings, const std::vector<int>& covariates) {
  return Matrix::NullaryExpr(std::ssize(readings), 1 + std::ssize(covariates), [&](Index row, Index col) {
    return col == 0 ? 1 : readings[row].features[covariates[col - 1]];
  });
}

/// Powers of x and y, which run from -1 to 1 along the grid's columns and rows.
void add_bias_terms(Structure& structure, const Shape& shape, int degree) {
  std::vector<std::pair<int, int>> powers;
  for (int total = 0; total <= degree; ++total) {
    for (int of_y = 0; of_y <= total; ++of_y) {
      if (total - of_y >= shape.cols || of_y >= shape.rows) continue;
      powers.emplace_back(total - of_y, of_y);
      structure.bias_names.push_back(total == 0 ? "constant" : std::string(total - of_y, 'x') + std::string(of_y, 'y'));
    }
  }
  structure.bias_terms =
      Matrix::NullaryExpr(static_cast<Index>(shape.plane()), std::ssize(powers), [&](Index cell, Index term) {
        const Index row = cell / shape.cols;
        return std::pow((2.0 * static_cast<double>(cell % shape.cols) + 1) / shape.cols - 1, powers[term].first) *
               std::pow((2.0 * static_cast<double>(row) + 1) / shape.rows - 1, powers[term].second);
      });
}

/// The paper's priors have units, so these follow the readings' spread within a period, and the network's width.
Structure structure_of(const Problem& problem, const Task& task, const KrigingSettings& own,
                       const Censoring& censoring) {
  Structure structure{
      .transform = task.settings.transform, .beta_names = {"constant"}, .block_points = own.block_points};
  std::vector<std::string> shown{"the constant"};
  for (const std::string& name : own.covariates) {
    structure.covariates.push_back(covariate_named(problem, name));
    structure.beta_names.push_back(name);
    shown.push_back("The covariate " + quoted_text(name));
  }
  const Matrix terms = terms_of(task.readings, structure.covariates);
  require_independent(terms, shown);
  const DataScale scale(Response(task.readings, censoring).values);
  double squares = 0;
  double freedom = 0;
  for (const auto& [step, readings] : by_step(task.readings)) {
    const Vector values = Response(readings, censoring).values;
    squares += (values.array() - values.mean()).square().sum();
    freedom += static_cast<double>(values.size() - 1);
  }
  const double sd = squares > 0 ? std::sqrt(squares / freedom) : scale.sd;
  const double width = spatial::network_size(places_of(task.readings)).width;
  const std::vector<mcmc::Parameter> table =
      mcmc::with_priors(parameter_table(own.melding, {sd, scale.size, width}), task.settings.priors);
  for (const mcmc::Parameter& row : table) {
    if (row.gaussian) continue;
    structure.priors.push_back(row.prior);
    structure.first_guess.push_back(row.start);
  }
  structure.beta = unless_given(flat_priors(terms, scale.size + sd), task.settings.priors, "beta");
  if (!own.melding) return structure;
  if (structure.priors[b].fixed() && structure.priors[b].first == 0)
    refuse("With b fixed at 0 the grid tells nothing. Use `fit kriging`.");

  add_bias_terms(structure, problem.shape(), own.bias_degree);
  structure.bias.assign(structure.bias_names.size(), std::ranges::find(table, "a", &mcmc::Parameter::name)->prior);
  return structure;
}

/// Adds the grid's cells as data, in blocks of --coarsen on a side. A block needs a value in all its cells.
void add_cells(Data& data, const Problem& problem, const Structure& structure, const KrigingSettings& own, int step) {
  const Shape shape = problem.shape();
  const spatial::Corners corners(problem.grid.geometry);
  const Index betas = std::ssize(structure.beta);
  std::vector<Vector> rows;
  for (int row = 0; row < shape.rows; row += own.coarsen) {
    for (int col = 0; col < shape.cols; col += own.coarsen) {
      const int height = std::min(own.coarsen, shape.rows - row);
      const int width = std::min(own.coarsen, shape.cols - col);
      Vector sum = Vector::Zero(data.terms.cols() + 1);
      for (int within = 0; within < height * width; ++within) {
        const Cell cell{step, row + within / width, col + within % width};
        sum[0] += 1;
        for (Index k = 1; k < betas; ++k) sum[k] += problem.source(structure.covariates[k - 1]).at(cell);
        sum.segment(betas, structure.bias.size()) +=
            structure.bias_terms.row(static_cast<Index>(shape.index(0, cell.row, cell.col)));
        sum[sum.size() - 1] += to_model_scale<double>(structure.transform, problem.grid.at(cell));
      }
      if (!sum.allFinite()) continue;
      rows.emplace_back(sum / sum[0]);
      data.locations.push_back(corners.block(row, col, height, width, own.block_points));
    }
  }
  data.terms.conservativeResize(std::ssize(data.locations), Eigen::NoChange);
  data.response.values.conservativeResize(std::ssize(data.locations));
  for (Index i = 0; i < std::ssize(rows); ++i) {
    data.terms.row(data.readings + i) = rows[i].head(data.terms.cols());
    data.response.values[data.readings + i] = rows[i][data.terms.cols()];
  }
}

void require_room(const Problem& problem, const Machine& machine, const Task& task, const KrigingSettings& own) {
  const Shape shape = problem.shape();
  const auto blocks = [&](int side) {
    return own.melding ? Index{(shape.rows + side - 1) / side} * ((shape.cols + side - 1) / side) : 0;
  };
  std::vector<Index> sizes;
  for (const auto& [step, readings] : by_step(task.readings))
    sizes.push_back(std::ssize(readings) + blocks(own.coarsen));
  int side = own.coarsen;
  while (blocks(side) > static_cast<Index>(limits::dense_size / 2)) ++side;
  require_dense_room(
      sizes, 3, machine.threads,
      side > own.coarsen
          ? fmt::format(
                "Take the grid in means of {0} x {0} cells with --coarsen {0}, or cut out a region with --bbox.", side)
          : "Cut out a region with --bbox.");
}

/// Sets `difference` and `flagged`, and reports the share of cells that are.
void judge_the_grid(Assembly& assembly, const Problem& problem, double level) {
  assembly.variables.push_back({"difference", "the grid less the estimate", Scale::data});
  assembly.variables.push_back(
      {"flagged", "1 where the grid lies above the interval, -1 where below, and else 0", Scale::ratio});
  const auto counts = std::make_shared<std::map<float, double>>();
  assembly.finish_map = [&problem, counts](int step, Planes& planes) {
    const std::vector<float>& mean = planes["mean"];
    const std::vector<float>& lower = planes["lower"];
    const std::vector<float>& upper = planes["upper"];
    std::vector<float>& difference = planes["difference"];
    std::vector<float>& flagged = planes["flagged"];
    for (std::size_t i = 0; i < mean.size(); ++i) {
      const float value = problem.grid.plane(step)[i];
      difference[i] = value - mean[i];
      if (!std::isnan(difference[i]))
        ++(*counts)[flagged[i] = (value > upper[i] ? 1.0F : 0.0F) - (value < lower[i] ? 1.0F : 0.0F)];
    }
  };
  assembly.findings = [counts, level](const mcmc::Draws*) -> Findings {
    const double all = (*counts)[-1] + (*counts)[0] + (*counts)[1];
    if (all == 0) return {};
    return {found::FlaggedCells{(*counts)[1] / all, (*counts)[-1] / all, level}};
  };
}

void report_the_bias(Assembly& assembly, Index terms) {
  assembly.variables.push_back(
      {"bias_mean", "posterior mean of the grid's additive bias, on the model's scale", Scale::model});
  assembly.variables.push_back(
      {"bias_sd", "posterior standard deviation of the grid's additive bias, on the model's scale", Scale::model});
  assembly.findings = [terms](const mcmc::Draws* draws) {
    const int periods = draws->find("b")->size();
    Findings lines;
    for (int period = 0; period < std::min(periods, 4); ++period) {
      const mcmc::Moments additive = mcmc::moments_of(draws->column("a", period * static_cast<int>(terms)));
      const mcmc::Moments factor = mcmc::moments_of(draws->column("b", period));
      lines.emplace_back(found::GridBias{additive, factor, periods > 1 ? draws->find("b")->element_name(period) : ""});
    }
    return lines;
  };
}

Assembly assemble(const Problem& problem, const Machine& machine, const Task& task, bool melding) {
  const KrigingSettings own(task.settings.flags, melding);
  const Censoring censoring = censoring_of(task.readings, task.settings.transform, task.settings.detection_limit);
  for (const Grid& covariate : problem.covariates) {
    if (melding && covariate.values.empty())
      refuse("Melding needs the covariate {} in every cell, and only the readings have it. Add it to the grid's files.",
             quoted_text(covariate.name));
  }
  require_room(problem, machine, task, own);
  const auto steps = by_step(task.readings);
  const auto structure = std::make_shared<Structure>(structure_of(problem, task, own, censoring));
  structure->periods = static_cast<int>(steps.size());
  Assembly assembly{.variables = gaussian_variables(),
                    .notes = censoring.notes(),
                    .warmup = 100,
                    .block_points = own.block_points,
                    .chosen = censoring.chosen()};
  assembly.quicker_way =
      melding ? "Melding's cost is cubic in the cells, so try --coarsen 2. " : "A longer --period means fewer fits. ";
  if (!task.wants_surface && !task.targets.empty())
    assembly.warmup = melding && problem.shape().plane() > 1000 ? 30 : 50;
  for (const auto& [step, readings] : steps) {
    Data data{.response = {readings, censoring}, .readings = std::ssize(readings)};
    for (const Reading& reading : readings) data.locations.push_back(spatial::location_at(reading.place));
    data.terms.setZero(data.readings, std::ssize(structure->beta) + std::ssize(structure->bias));
    data.terms.leftCols(structure->beta.size()) = terms_of(readings, structure->covariates);
    if (melding) add_cells(data, problem, *structure, own, step);
    assembly.submodels.push_back(
        std::make_unique<KrigedPeriod>(step, structure, std::move(data), task.settings.sampling.chains));
  }
  melding ? report_the_bias(assembly, std::ssize(structure->bias))
          : judge_the_grid(assembly, problem, task.settings.level);
  return assembly;
}

ModelType type_of(bool melding) {
  ModelType type{
      .name = melding ? "melding" : "kriging",
      .flags = {covariates_flag,
                {.name = "block-points",
                 .shape = "K",
                 .help = "K x K evenly spaced points stand for a cell",
                 .least = 1,
                 .most = 32,
                 .usual = "4",
                 .commands = in::simulate}},
      .parameters = parameter_table(melding),
      .inputs =
          [](const Flags& flags) { return data::Inputs{.at_sites = true, .covariates = flags.list("covariates")}; },
      .needs_grid = melding,
      .ignores_grid = !melding,
      // Each step is fitted on its own, so one will do; and melding's cost is cubic in the cells.
      .simulator = {std::bind_front(simulate, melding), melding ? Shape{1, 24, 24} : Shape{1, 48, 48}, 120},
      .kernels = {backend::Kernels::maps}};
  if (melding) {
    type.flags.insert(type.flags.end(),
                      {{"bias-degree", "N", "Of the polynomial in the grid's additive bias", 0, 3, "1"},
                       {"coarsen", "K", "Take the grid as data in means of K x K cells", 1, 1e4, "1"}});
    type.labels.bias = "Additive bias of the grid";
  } else {
    type.labels.maps = {{"flagged",
                         "Cells that the monitors contradict",
                         "signed",
                         {-1.15, 1.15},
                         {{"-1", "grid too low"}, {"0", "within the interval"}, {"1", "grid too high"}}}};
  }
  return point_model(type, [melding](const Problem& problem, const Machine& machine, const Task& task) {
    return assemble(problem, machine, task, melding);
  });
}

}  // namespace

ModelType kriging_type() { return type_of(false); }
ModelType melding_type() { return type_of(true); }

}  // namespace aerofuse::models::kriging
