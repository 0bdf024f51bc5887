#include "backend/sums.hpp"

#include <algorithm>
#include <array>
#include <numbers>
#include <numeric>

namespace aerofuse::backend {
namespace {

constexpr int node_side = 6;
constexpr int node_count = node_side * node_side;
constexpr float sphere_radius = 6371;

Vector3 unit_vector(Vector3 vector) { return 1 / std::max(std::sqrt(dot(vector, vector)), 1e-20F) * vector; }

const std::array<float, node_side>& chebyshev_nodes() {
  static const auto nodes = [] {
    std::array<float, node_side> all{};
    for (int k = 0; k < node_side; ++k) all[k] = std::cos(std::numbers::pi_v<float> * (k + 0.5F) / node_side);
    return all;
  }();
  return nodes;
}

std::array<float, node_side> lagrange_weights(float at) {
  const std::array<float, node_side>& nodes = chebyshev_nodes();
  std::array<float, node_side> weights{};
  for (int k = 0; k < node_side; ++k) {
    float above = 1;
    float below = 1;
    for (int other = 0; other < node_side; ++other) {
      above *= other == k ? 1 : at - nodes[other];
      below *= other == k ? 1 : nodes[k] - nodes[other];
    }
    weights[k] = above / below;
  }
  return weights;
}

/// A rectangle on a plane that touches the sphere, as seen from the Earth's centre.
struct Box {
  std::span<int> points;
  Vector3 up;
  std::array<Vector3, 2> axes;
  std::array<float, 2> middle{};
  std::array<float, 2> half{};
  Vector3 centre;
  float radius = 0;
  int first_child = -1;
  int first_node = -1;  ///< once it has been given nodes
  /// What acts on its points, and on its nodes.
  std::array<std::vector<int>, 2> sources;

  [[nodiscard]] float along(int axis, Vector3 point) const {
    return dot(point - sphere_radius * up, axes[axis]) / std::max(dot(point, up), 1.0F);
  }
  [[nodiscard]] Vector3 at(float first, float second) const {
    return sphere_radius *
           unit_vector(up + (middle[0] + half[0] * first) * axes[0] + (middle[1] + half[1] * second) * axes[1]);
  }
  /// Whether the correlations with the other's points are smooth across it, and it has enough points for that to pay.
  [[nodiscard]] bool interpolates(const Box& other) const {
    return points.size() > node_count && radius < 2500 && chord(centre, other.centre) > 2 * radius + other.radius;
  }
};

class Tree {
 public:
  /// `rows` takes the points, and then the nodes.
  Tree(std::span<const Vector3> points, std::size_t leaf_size, std::vector<Vector3>& rows)
      : rows_(rows), order_(points.size()) {
    rows.assign(points.begin(), points.end());
    std::iota(order_.begin(), order_.end(), 0);
    boxes.push_back(box_of(order_));
    for (std::size_t index = 0; index < boxes.size(); ++index) {
      const std::span<int> own = boxes[index].points;
      if (own.size() <= leaf_size) continue;
      const int axis = boxes[index].half[0] >= boxes[index].half[1] ? 0 : 1;
      std::ranges::nth_element(own, own.begin() + std::ssize(own) / 2, {},
                               [&](int point) { return dot(points[point], boxes[index].axes[axis]); });
      boxes[index].first_child = static_cast<int>(boxes.size());
      boxes.push_back(box_of(own.first(own.size() / 2)));
      boxes.push_back(box_of(own.subspan(own.size() / 2)));
    }
  }

  void give_nodes(Box& box) {
    if (box.first_node >= 0) return;
    box.first_node = static_cast<int>(rows_.size());
    for (const float first : chebyshev_nodes()) {
      for (const float second : chebyshev_nodes()) rows_.push_back(box.at(first, second));
    }
  }

  /// The rows that are interpolated from a box's nodes: the nearest nodes below it, or else the points.
  void add_rows_under(const Box& box, std::vector<int>& found) const {
    if (box.first_child < 0) found.insert(found.end(), box.points.begin(), box.points.end());
    for (int child = box.first_child; child >= 0 && child < box.first_child + 2; ++child)
      boxes[child].first_node >= 0 ? add_nodes(boxes[child], found) : add_rows_under(boxes[child], found);
  }

  static void add_nodes(const Box& box, std::vector<int>& found) {
    for (int node = 0; node < node_count; ++node) found.push_back(box.first_node + node);
  }

  /// Stores the weight of node n for row k at `first + n * node_stride + k * row_stride`.
  void weigh(const Box& box, std::span<const int> rows, float* first, std::size_t node_stride,
             std::size_t row_stride) const {
    for (std::size_t k = 0; k < rows.size(); ++k) {
      const auto weights = [&](int axis) {
        return lagrange_weights((box.along(axis, rows_[rows[k]]) - box.middle[axis]) / box.half[axis]);
      };
      const std::array both{weights(0), weights(1)};
      for (int node = 0; node < node_count; ++node)
        first[node * node_stride + k * row_stride] = both[0][node / node_side] * both[1][node % node_side];
    }
  }

  /// The boxes that have nodes, level by level.
  [[nodiscard]] std::vector<std::vector<const Box*>> levels() const {
    std::vector<std::vector<const Box*>> all;
    for (std::vector<int> level{0}; !level.empty();) {
      std::vector<int> next;
      all.emplace_back();
      for (const int index : level) {
        if (boxes[index].first_node >= 0) all.back().push_back(&boxes[index]);
        if (const int child = boxes[index].first_child; child >= 0) next.insert(next.end(), {child, child + 1});
      }
      if (all.back().empty()) all.pop_back();
      level = std::move(next);
    }
    return all;
  }

  std::vector<Box> boxes;

 private:
  [[nodiscard]] Box box_of(std::span<int> points) const {
    Box box{points};
    for (const int point : points) box.up = box.up + rows_[point];
    box.up = unit_vector(box.up);
    const Vector3 east = unit_vector({-box.up.y, box.up.x + 1e-9F, 0});
    box.axes = {east, {-box.up.z * east.y, box.up.z * east.x, box.up.x * east.y - box.up.y * east.x}};
    for (int axis = 0; axis < 2; ++axis) {
      float least = HUGE_VALF;
      float most = -HUGE_VALF;
      for (const int point : points) {
        least = std::min(least, box.along(axis, rows_[point]));
        most = std::max(most, box.along(axis, rows_[point]));
      }
      box.middle[axis] = (least + most) / 2;
      box.half[axis] = (most - least) / 2;
    }
    // The nodes of a smaller box can stand a little outside a thin one.
    for (const float least = std::max(box.half[0], box.half[1]) / 8 + 1e-5F; float& half : box.half)
      half = std::max(half, least);
    box.centre = box.at(0, 0);
    box.radius = sphere_radius * std::hypot(box.half[0], box.half[1]);
    return box;
  }

  std::vector<Vector3>& rows_;
  std::vector<int> order_;
};

class Planner {
 public:
  Planner(std::span<const Vector3> sites, std::size_t leaf_sites, std::span<const Vector3> places)
      : plan{static_cast<int>(sites.size()), static_cast<int>(places.size())},
        sources_(sites, leaf_sites, plan.sources),
        targets_(places, block_targets, plan.targets) {
    pair_up(targets_.boxes[0], sources_.boxes[0]);
    auto upper = sources_.levels();
    std::reverse(upper.begin(), upper.end());
    for (const auto& level : upper) {
      for (const Box* box : level) gather(*box);
      plan.upward.push_back(end_pass());
    }
    for (const Box& box : targets_.boxes) {
      if (!box.sources[0].empty()) add_block(box.points, box.sources[0]);
      if (!box.sources[1].empty()) add_block(nodes_of(box), box.sources[1]);
    }
    plan.across = end_pass();
    for (const std::vector<const Box*>& level : targets_.levels()) {
      for (const Box* box : level) spread(*box);
      plan.downward.push_back(end_pass());
    }
  }

  SumPlan plan;

 private:
  static std::vector<int> nodes_of(const Box& box) {
    std::vector<int> nodes;
    Tree::add_nodes(box, nodes);
    return nodes;
  }

  void pair_up(Box& target, Box& source) {
    const bool to_nodes = target.interpolates(source);
    const bool from_nodes = source.interpolates(target);
    const bool target_done = to_nodes || target.first_child < 0;
    const bool source_done = from_nodes || source.first_child < 0 || (to_nodes && source.points.size() <= node_count);
    if (!target_done && (source_done || target.radius >= source.radius)) {
      for (const int child : {0, 1}) pair_up(targets_.boxes[target.first_child + child], source);
    } else if (!source_done) {
      for (const int child : {0, 1}) pair_up(target, sources_.boxes[source.first_child + child]);
    } else {
      std::vector<int>& acting = target.sources[to_nodes ? 1 : 0];
      if (to_nodes) targets_.give_nodes(target);
      if (from_nodes) sources_.give_nodes(source);
      if (from_nodes) Tree::add_nodes(source, acting);
      if (!from_nodes) acting.insert(acting.end(), source.points.begin(), source.points.end());
    }
  }

  void add_block(std::span<const int> targets, std::span<const int> sources) {
    const auto add = [&](std::span<const int> rows) {
      plan.indices.insert(plan.indices.end(), rows.begin(), rows.end());
      return static_cast<int>(plan.indices.size() - rows.size());
    };
    plan.blocks.push_back({add(targets), static_cast<int>(targets.size()), add(sources),
                           static_cast<int>(sources.size()), static_cast<int>(plan.multiples.size())});
  }

  float* add_stored_block(std::span<const int> targets, std::span<const int> sources) {
    add_block(targets, sources);
    plan.multiples.resize(plan.multiples.size() + targets.size() * sources.size());
    return &plan.multiples[plan.blocks.back().first_multiple];
  }

  void gather(const Box& box) {
    std::vector<int> rows;
    sources_.add_rows_under(box, rows);
    sources_.weigh(box, rows, add_stored_block(nodes_of(box), rows), 1, node_count);
  }

  void spread(const Box& box) {
    std::vector<int> rows;
    targets_.add_rows_under(box, rows);
    for (std::size_t first = 0; first < rows.size(); first += block_targets) {
      const auto some = std::span(rows).subspan(first, std::min<std::size_t>(block_targets, rows.size() - first));
      targets_.weigh(box, some, add_stored_block(some, nodes_of(box)), some.size(), 1);
    }
  }

  SumPass end_pass() {
    const int first = passed_;
    passed_ = static_cast<int>(plan.blocks.size());
    return {first, passed_ - first};
  }

  Tree sources_;
  Tree targets_;
  int passed_ = 0;
};

}  // namespace

SumPlan plan_sums(std::span<const Vector3> sites, std::span<const Vector3> places) {
  return std::move(Planner(sites, 8, places).plan);
}

SumPlan plan_plain_sums(std::span<const Vector3> sites, std::span<const Vector3> places) {
  SumPlan plan{static_cast<int>(sites.size()),
               static_cast<int>(places.size()),
               {sites.begin(), sites.end()},
               {places.begin(), places.end()}};
  plan.indices.resize(std::max(sites.size(), places.size()));
  std::iota(plan.indices.begin(), plan.indices.end(), 0);
  for (int first = 0; first < plan.place_count; first += block_targets)
    plan.blocks.push_back({first, std::min(block_targets, plan.place_count - first), 0, plan.site_count, 0});
  plan.across = {0, static_cast<int>(plan.blocks.size())};
  return plan;
}

SumPlan plan_sums(std::span<const Vector3> sites) { return std::move(Planner(sites, block_targets, sites).plan); }

}  // namespace aerofuse::backend
