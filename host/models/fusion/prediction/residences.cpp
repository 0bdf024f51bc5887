// Joint draws at points through runs of steps: a batch of draws and a band of places at a time.

#include <bit>
#include <numeric>

#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "data/features.hpp"
#include "models/fusion/prediction/joint_draw.hpp"
#include "models/fusion/prediction/site_sums.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr std::size_t band_places = 512;

/// The residences at one place, which share its own terms.
struct Home {
  Spot spot;
  std::uint32_t key;  ///< of its random numbers, so that they do not depend on the other rows
  std::vector<std::size_t> residences;
};

/// In order of cell, so that the grids are read in their own order.
std::vector<Home> homes_of(const Design& design, std::span<const Residence> residences) {
  std::map<std::tuple<int, int, LonLat>, std::vector<std::size_t>> by_place;
  for (std::size_t k = 0; k < residences.size(); ++k) {
    const Reading& start = residences[k].start;
    by_place[{start.cell.row, start.cell.col, start.place}].push_back(k);
  }
  std::vector<Home> homes;
  homes.reserve(by_place.size());
  for (auto& [where, own] : by_place) {
    pulse();
    const LonLat place = std::get<LonLat>(where);
    constexpr std::uint64_t golden = 0x9e3779b97f4a7c15;
    const std::uint64_t mixed = std::rotl(std::bit_cast<std::uint64_t>(place.lon) * golden, 32);
    const auto key = static_cast<std::uint32_t>((mixed + std::bit_cast<std::uint64_t>(place.lat)) * golden >> 32U);
    homes.push_back({Spot(design, spatial::location_at(place), true), key, std::move(own)});
  }
  return homes;
}

Steps steps_of(std::span<const Residence> residences) {
  int first = residences[0].start.cell.step;
  int end = 0;
  for (const Residence& residence : residences) {
    first = std::min(first, residence.start.cell.step);
    end = std::max(end, residence.start.cell.step + residence.steps);
  }
  return {first, end - first};
}

/// What the draws have in common in one residence.
struct Course {
  Eigen::MatrixXf terms;  ///< (step, term)
  Eigen::ArrayXf scales;
  std::vector<Filled> features;  ///< (step, feature); kept only if one was filled in
  std::size_t first_value;       ///< in its band's
};

class Painter {
 public:
  Painter(const Fitted& fitted, const Problem& problem, std::span<const Residence> residences, std::uint32_t seed)
      : fitted_(fitted),
        design_(fitted.design),
        problem_(problem),
        residences_(residences),
        seed_(seed),
        homes_(homes_of(design_, residences)),
        steps_(steps_of(residences)) {}

  /// Draws of one state, by their numbers.
  void paint(const Posterior& posterior, const Values& values, std::span<const int> numbers,
             const TakeDrawn& take) const {
    const int threads = fitted_.machine.threads;
    std::vector<JointDraw> draws(numbers.size());
    run_tasks(static_cast<int>(draws.size()), threads, [&](int k) {
      draws[k] = draw_one(fitted_, posterior, values, Random(seed_, numbers[k], Purpose::predict), true);
    });
    std::vector<SiteSums> sums;
    sums.reserve(draws.size());
    for (const JointDraw& draw : draws) sums.emplace_back(fitted_, values, std::vector{&draw.correction}, steps_);
    std::vector<Eigen::MatrixXf> painted(threads);
    make_and_take(
        static_cast<int>((homes_.size() + band_places - 1) / band_places), threads,
        [&](int band, int slot) { painted[slot] = paint_band(homes_in(band), values, draws, sums, numbers); },
        [&](int band, int slot) {
          for (Index k = 0; k < std::ssize(numbers); ++k) {
            const float* next = painted[slot].col(k).data();
            for (const Home& home : homes_in(band)) {
              for (const std::size_t index : home.residences) {
                const auto count = static_cast<std::size_t>(residences_[index].steps);
                take(index, numbers[k], residences_[index].start.cell.step, {next, count});
                next += count;
              }
            }
          }
        });
  }

  /// As many as a few hundred MB hold.
  [[nodiscard]] std::size_t batch_size() const {
    double in_band = 0;
    for (int band = 0; band * band_places < homes_.size(); ++band) {
      double count = 0;
      for (const Home& home : homes_in(band)) {
        for (const std::size_t index : home.residences) count += residences_[index].steps;
      }
      in_band = std::max(in_band, count);
    }
    const double for_sites = 32.0 * design_.network.steps * static_cast<double>(design_.network.site_count() + 400);
    return static_cast<std::size_t>(std::max(std::min(4e8 / for_sites, 1e7 / in_band), 1.0));
  }

 private:
  [[nodiscard]] std::span<const Home> homes_in(int band) const {
    return std::span(homes_).subspan(band * band_places, std::min(band_places, homes_.size() - band * band_places));
  }

  /// As (step, feature), for each of the home's residences in turn.
  [[nodiscard]] std::vector<Filled> features_at(const Home& home) const {
    const Features& features = fitted_.features;
    const Cell cell = residences_[home.residences[0]].start.cell;
    const auto gives_none = [&](std::size_t index) {
      return std::ranges::all_of(residences_[index].start.features, [](double value) { return std::isnan(value); });
    };
    const bool by_cell = cell.row >= 0 && !features.has_columns() && std::ranges::all_of(home.residences, gives_none);
    std::vector<Filled> filled;
    std::vector<Reading> rows;
    for (const std::size_t index : home.residences) {
      const Reading& start = residences_[index].start;
      for (int step = start.cell.step; step < start.cell.step + residences_[index].steps; ++step) {
        if (by_cell) {
          filled.resize(filled.size() + features.count());
          features.in_cell(step, problem_.shape().index(0, cell.row, cell.col),
                           std::span(filled).last(features.count()));
        } else {
          rows.emplace_back(start).cell.step = step;
          data::complete_features(problem_, rows.back());
        }
      }
    }
    return by_cell ? filled : features.at(rows);
  }

  /// Returns how many values they have.
  std::size_t add_courses(const Home& home, std::size_t first_value, std::vector<Course>& courses) const {
    const std::vector<Filled> filled = features_at(home);
    const Index count = fitted_.features.count();
    Vector terms(design_.terms.count());
    std::size_t done = 0;
    for (const std::size_t index : home.residences) {
      const Residence& residence = residences_[index];
      const auto own = std::span(filled).subspan(done * count, residence.steps * count);
      Course course{
          Eigen::MatrixXf(residence.steps, terms.size()), Eigen::ArrayXf(residence.steps), {}, first_value + done};
      for (int k = 0; k < residence.steps; ++k) {
        design_.terms.fill(own.data() + k * count, terms.data());
        course.terms.row(k) = terms.cast<float>();
        course.scales[k] = static_cast<float>(home.spot.scale * design_.scaling.at_step(residence.start.cell.step + k));
      }
      if (std::ranges::any_of(own, [](const Filled& one) { return one.variance > 0; }))
        course.features.assign(own.begin(), own.end());
      courses.push_back(std::move(course));
      done += residence.steps;
    }
    return done;
  }

  /// The white term, and the daily one up to the home's last step. Away from the monitors they keep their prior.
  [[nodiscard]] std::pair<float, Eigen::ArrayXf> own_terms(const Home& home, const Values& values,
                                                           const JointDraw& draw, int number) const {
    if (home.spot.site >= 0) return {draw.white[home.spot.site], draw.own.row(home.spot.site).transpose()};
    int end = 0;
    for (const std::size_t index : home.residences)
      end = std::max(end, residences_[index].start.cell.step + residences_[index].steps);
    Random random(seed_ + home.key, ~static_cast<std::uint32_t>(number), Purpose::predict);
    const auto white = static_cast<float>(values[site_sd] * random.normal());
    return {white, autoregressions(1, end, values[own_sd], values[own_rho], random).transpose()};
  }

  /// On the standardised scale. `layers` are as (step, place), and `own` is the home's daily term in the residence.
  [[nodiscard]] Eigen::ArrayXf values_in(const Course& course, int first_step, const Values& values,
                                         const Expansion& field, const Layers& layers, Index place,
                                         const Eigen::ArrayXf& own) const {
    const Index count = course.scales.size();
    const auto part = [&](const Eigen::MatrixXf& layer) {
      return layer.col(place).segment(first_step - steps_.first, count).array();
    };
    Eigen::ArrayXf daily = part(layers.level) + field.day.segment(first_step, count).array().cast<float>() +
                           own.segment(first_step, count);
    if (design_.terms.has_proxy())
      daily += course.terms.col(design_.terms.lasting()).array() *
               (part(layers.slope) + field.slope.segment(first_step, count).array().cast<float>());
    Eigen::ArrayXf sum = layers.lasting[place] + course.scales * daily;
    for (Index term = 0; term < course.terms.cols(); ++term)
      sum += static_cast<float>(field.coefficients[term]) * course.terms.col(term).array();
    for (Index k = 0; k < count && !course.features.empty(); ++k) {
      const Filled* features = course.features.data() + k * fitted_.features.count();
      const double variance = gap_variance(design_.terms, features, values, field.coefficients, course.scales[k]);
      sum[k] += static_cast<float>(std::sqrt(variance)) * part(layers.unit)[k];
    }
    return sum;
  }

  /// As (value, draw), with each residence's values in turn.
  [[nodiscard]] Eigen::MatrixXf paint_band(std::span<const Home> homes, const Values& values,
                                           const std::vector<JointDraw>& draws, const std::vector<SiteSums>& sums,
                                           std::span<const int> numbers) const {
    Locations places;
    std::vector<Course> courses;
    std::size_t count = 0;
    for (const Home& home : homes) {
      places.push_back(home.spot.place);
      count += add_courses(home, count, courses);
    }
    Eigen::MatrixXf painted(count, draws.size());
    for (Index k = 0; k < painted.cols(); ++k) {
      pulse();
      Layers layers = sums[k].at(places)[0];
      layers.add(draws[k].prior[0].at(places, steps_.first, steps_.count));
      for (Eigen::MatrixXf* layer : {&layers.level, &layers.slope, &layers.unit}) layer->transposeInPlace();
      const Course* course = courses.data();
      for (Index place = 0; place < std::ssize(homes); ++place) {
        const auto [white, own] = own_terms(homes[place], values, draws[k], numbers[k]);
        layers.lasting[place] += white;
        for (const std::size_t index : homes[place].residences) {
          const Eigen::ArrayXf drawn =
              values_in(*course, residences_[index].start.cell.step, values, draws[k].correction, layers, place, own);
          std::ranges::transform(drawn, painted.col(k).data() + course->first_value,
                                 [&](float value) { return static_cast<float>(design_.to_data(value)); });
          ++course;
        }
      }
    }
    return painted;
  }

  const Fitted& fitted_;
  const Design& design_;
  const Problem& problem_;
  std::span<const Residence> residences_;
  std::uint32_t seed_;
  std::vector<Home> homes_;
  Steps steps_;
};

}  // namespace

int affordable_draws(const Network& network, std::span<const Residence> residences) {
  std::vector<LonLat> places;
  places.reserve(residences.size());
  for (const Residence& residence : residences) places.push_back(residence.start.place);
  std::ranges::sort(places);
  const auto homes = static_cast<double>(std::unique(places.begin(), places.end()) - places.begin());
  // In multiply-adds: the prior's amplitudes and the solve at the readings, and then the sums at the homes.
  const auto sites = static_cast<double>(network.site_count());
  const double work =
      network.steps * (7e5 + 40 * sites * sites) + homes * (steps_of(residences).count + 15) * (sites + 800);
  return static_cast<int>(std::clamp(3e11 / work, 40.0, 1000.0));
}

void draw_points(const Fitted& fitted, const Problem& problem, std::span<const Residence> residences, int count,
                 std::uint32_t seed, const TakeDrawn& take) {
  const Painter painter(fitted, problem, residences, seed);
  const std::size_t batch = painter.batch_size();
  const int states = std::min(count, static_cast<int>(fitted.states.size()));
  for (int state = 0; state < states; ++state) {
    const Posterior posterior(fitted.design, fitted.priors, fitted.states[state], fitted.machine);
    std::vector<int> numbers(count * (state + 1) / states - count * state / states);
    std::iota(numbers.begin(), numbers.end(), count * state / states);
    for (std::size_t first = 0; first < numbers.size(); first += batch)
      painter.paint(posterior, fitted.states[state],
                    std::span(numbers).subspan(first, std::min(batch, numbers.size() - first)), take);
  }
}

}  // namespace aerofuse::models::fusion
