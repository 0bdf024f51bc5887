#include "models/kriging/period.hpp"

#include "core/error.hpp"
#include "models/points/field.hpp"

namespace aerofuse::models::kriging {
namespace {

std::vector<mcmc::Metropolis::Member> members_of(const Structure& structure) {
  std::vector<mcmc::Metropolis::Member> members;
  members.reserve(structure.priors.size());
  for (const mcmc::Prior& prior : structure.priors) members.push_back({static_cast<int>(members.size()), prior});
  return members;
}

std::vector<mcmc::Prior> coefficient_priors(const Structure& structure) {
  std::vector<mcmc::Prior> priors = structure.beta;
  priors.insert(priors.end(), structure.bias.begin(), structure.bias.end());
  return priors;
}

Vector with_minus_one(const Vector& coefficients) {
  return (Vector(coefficients.size() + 1) << coefficients, -1).finished();
}

}  // namespace

KrigedPeriod::KrigedPeriod(int own_step, std::shared_ptr<const Structure> structure, Data data, int chain_count)
    : Submodel(own_step, Scale::model),
      structure_(std::move(structure)),
      data_(std::move(data)),
      correlations_(data_.locations),
      prior_(coefficient_priors(*structure_)),
      metropolis_(members_of(*structure_), chain_count) {}

std::vector<Parameters> KrigedPeriod::parameters() const {
  const std::vector<mcmc::Parameter> table = parameter_table(true);
  std::vector<Parameters> list;
  for (const mcmc::Prior& prior : structure_->priors) list.push_back(scalar(table[list.size()].name, prior));
  list.push_back(labelled("beta", "beta_term", structure_->beta_names, structure_->beta));
  if (!structure_->bias.empty()) list.push_back(labelled("a", "a_term", structure_->bias_names, structure_->bias));
  return list;
}

Vector KrigedPeriod::nuggets(const Values& values) const {
  Vector ratios = Vector::Constant(correlations_.size(), values[sigma] * values[sigma] * values[inverse_sill]);
  if (const Index cells = ratios.size() - data_.readings; cells > 0)
    ratios.tail(cells).setConstant(std::pow(values[sigma_delta] / values[b], 2) * values[inverse_sill]);
  return ratios;
}

Matrix KrigedPeriod::columns(const Values& values, const Vector& response) const {
  Matrix both = beside(data_.terms, response);
  if (const Index cells = both.rows() - data_.readings; cells > 0)
    both.bottomRightCorner(cells, std::ssize(structure_->bias) + 1) /= values[b];
  return both;
}

KrigedPeriod::Evaluation KrigedPeriod::evaluate(const Values& values, const Vector& response) const {
  Evaluation result{.factor = correlations_.lower(values[range]), .whitened = columns(values, response)};
  result.factor.diagonal() += nuggets(values);
  if (!spatial::cholesky(result.factor)) return {};
  spatial::whiten(result.factor, result.whitened);
  result.gram = values[inverse_sill] * spatial::cross_product(result.whitened, result.whitened);
  const auto count = static_cast<double>(response.size());
  const double cells = count - static_cast<double>(data_.readings);
  result.log_likelihood = Regression(prior_, result.gram).log_likelihood() +
                          (count * std::log(values[inverse_sill]) - spatial::log_determinant(result.factor)) / 2 -
                          (cells > 0 ? cells * std::log(std::abs(values[b])) : 0);
  return result;
}

void KrigedPeriod::adopt(Chain& chain, Evaluation evaluation) const {
  if (evaluation.factor.size() == 0)
    fail("The covariance is singular at a start of the sampler. Give sigma a narrower --prior.");
  chain.log_likelihood = evaluation.log_likelihood;
  chain.gram = std::move(evaluation.gram);
  spatial::whiten_transposed(evaluation.factor, evaluation.whitened);
  chain.traced_weights =
      spatial::cross_product(correlations_.with(locations_of(traced), chain.values[range]), evaluation.whitened);
}

void KrigedPeriod::place(Chain& chain, Values values) const {
  chain.values = std::move(values);
  adopt(chain, evaluate(chain.values, chain.response));
}

void KrigedPeriod::start(const std::vector<Random>& streams, const Submodel* earlier) {
  const auto* warm = dynamic_cast<const KrigedPeriod*>(earlier);
  Values mode = warm != nullptr ? warm->chains[0].values : structure_->first_guess;
  for (std::size_t slot = 0; slot < mode.size(); ++slot) mode[slot] = structure_->priors[slot].start_near(mode[slot]);
  metropolis_.climb(
      mode, [&](const Values& values) { return evaluate(values, data_.response.values).log_likelihood; }, 15);
  for (const Random& random : streams) {
    Chain& chain = chains.emplace_back(Chain{.random = random, .response = data_.response.values});
    Values values = mode;
    metropolis_.scatter(values, chain.random);
    place(chain, values);
  }
}

/// Each censored reading in turn, given the others and the coefficients.
void KrigedPeriod::impute(Chain& chain) const {
  const Evaluation current = evaluate(chain.values, chain.response);
  Vector residuals = -spatial::product(columns(chain.values, chain.response), with_minus_one(chain.coefficients));
  for (const int row : data_.response.censored) {
    Vector precision = Vector::Unit(residuals.size(), row);
    spatial::solve(current.factor, precision);
    const double mean = chain.response[row] - precision.dot(residuals) / precision[row];
    const double sd = 1 / std::sqrt(precision[row] * chain.values[inverse_sill]);
    const double drawn = mean + sd * chain.random.normal_below((data_.response.limit - mean) / sd);
    residuals[row] += drawn - std::exchange(chain.response[row], drawn);
  }
  place(chain, chain.values);
}

void KrigedPeriod::transition(int index, bool warming_up) {
  Chain& chain = chains[index];
  Evaluation trial;
  std::optional<Evaluation> accepted;
  const auto log_likelihood = [&](const Values& values) {
    return (trial = evaluate(values, chain.response)).log_likelihood;
  };
  const int steps = correlations_.size() > 1000 ? 1 : 3;
  metropolis_.walk(chain.values, chain.log_likelihood,
                   {index, warming_up, steps, log_likelihood, [&] { accepted = std::move(trial); }}, chain.random);
  if (accepted) adopt(chain, std::move(*accepted));
  chain.coefficients = Regression(prior_, chain.gram).draw(chain.random);
  if (!data_.response.censored.empty()) impute(chain);
}

Values KrigedPeriod::values(int chain) const {
  Values all = chains[chain].values;
  all.insert(all.end(), chains[chain].coefficients.begin(), chains[chain].coefficients.end());
  return all;
}

Values KrigedPeriod::traced_predictions(int index) const {
  const Chain& chain = chains[index];
  const Vector kriged = -chain.traced_weights.lazyProduct(with_minus_one(chain.coefficients));
  Values means(traced.size());
  for (Index i = 0; i < kriged.size(); ++i)
    means[i] = kriged[i] + with_constant(traced[i], structure_->covariates)
                               .row(0)
                               .cast<double>()
                               .dot(chain.coefficients.head(structure_->beta.size()));
  return means;
}

State KrigedPeriod::state(int chain) const {
  return joined({values(chain), span_of(chains[chain].response(data_.response.censored))});
}

Index KrigedPeriod::state_size() const {
  return std::ssize(structure_->priors) + data_.terms.cols() + std::ssize(data_.response.censored);
}

void KrigedPeriod::archive(Archive& archive, const std::vector<Random>& streams) {
  while (chains.size() < streams.size()) chains.push_back({streams[chains.size()]});
  archive(metropolis_);
  for (Chain& chain : chains) {
    archive(chain.random, chain.values, chain.response, chain.log_likelihood);
    archive_matrix(archive, chain.gram);
    archive_matrix(archive, chain.traced_weights);
  }
}

bool KrigedPeriod::can_predict(const Places& place) const {
  return with_constant(place, structure_->covariates).allFinite();
}

/// Each draw has a factor of its own, and the Gaussian unknowns are integrated out, so a few dozen go a long way.
int KrigedPeriod::useful_draws(double places) const {
  const auto size = static_cast<double>(correlations_.size());
  const double nanoseconds = places * (400 + 5 * size + size * size / 30) + size * size * size / 10 +
                             5 * size * std::min(places, 50.0) * std::pow(structure_->block_points, 2);
  return static_cast<int>(std::clamp(3e9 / structure_->periods / nanoseconds, 24.0, 1000.0));
}

PredictAt KrigedPeriod::predictor(const Request& request) const {
  return [this, &request](const Places& places) {
    const Index slots = std::ssize(structure_->priors);
    const Matrix scalars = request.gather(0, slots);
    const Matrix coefficients = request.gather(slots, data_.terms.cols());
    const Matrix imputed = request.gather(slots + data_.terms.cols(), std::ssize(data_.response.censored));
    const auto values_of = [&](int draw) { return Values(scalars.col(draw).begin(), scalars.col(draw).end()); };
    KnownField field{.sites = data_.locations,
                     .ranges = request.each(range),
                     .nuggets = [&](std::span<const int> draws) { return nuggets(values_of(draws[0])); },
                     .correlations = &correlations_,
                     .exact = true};
    Matrix residuals(correlations_.size(), request.draws());
    for (int draw = 0; draw < request.draws(); ++draw) {
      Vector response = data_.response.values;
      response(data_.response.censored) = imputed.col(draw);
      residuals.col(draw) =
          -spatial::product(columns(values_of(draw), response), with_minus_one(coefficients.col(draw)));
      field.sills.push_back(static_cast<float>(1 / scalars(inverse_sill, draw)));
    }
    const FieldPredictor process(request, field, residuals);
    const Eigen::MatrixXf terms = with_constant(places, structure_->covariates);
    Planes planes = gaussian_planes(request, places, structure_->transform, scalars.row(sigma).array().square().mean(),
                                    [&](const PlaceTile& tile) {
                                      Gaussians total = process.at(tile.locations);
                                      add_regression(total, tile, terms, coefficients.topRows(structure_->beta.size()));
                                      return total;
                                    });
    if (request.joint || structure_->bias.empty() || places.size() != structure_->bias_terms.rows()) return planes;
    const Matrix bias = spatial::product(structure_->bias_terms, coefficients.bottomRows(structure_->bias.size()));
    for (Index cell = 0; cell < places.size(); ++cell) {
      const mcmc::Moments moments = mcmc::moments_of(span_of(bias.row(cell).transpose()));
      planes["bias_mean"].push_back(static_cast<float>(moments.mean));
      planes["bias_sd"].push_back(static_cast<float>(moments.sd));
    }
    return planes;
  };
}

}  // namespace aerofuse::models::kriging
