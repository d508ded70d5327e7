#include "python_host.hpp"

#include <stdexcept>

namespace pajapy {
namespace {

constexpr double kCallWork = 3e5;  // A call into Python counts as this, whatever it does.
constexpr double kLooseIntegrality = 1e-4;

struct PythonStart final : WarmStart {
  explicit PythonStart(nb::object given) : object(std::move(given)) {}
  PythonStart(const PythonStart&) = delete;
  PythonStart& operator=(const PythonStart&) = delete;
  PythonStart(PythonStart&&) = delete;
  PythonStart& operator=(PythonStart&&) = delete;
  ~PythonStart() override {
    const nb::gil_scoped_acquire lock;
    object.reset();
  }

  nb::object object;
};

Reals optional_vector(const Model& model, nb::handle values) {
  return values.is_none() ? Reals() : from_integers(model, nb::cast<InArray<double>>(values));
}

void read_solution(const Model& model, const Domain& domain, nb::handle answer,
                   NodeResult& result) {
  result.x = optional_vector(model, answer.attr("values"));
  result.reduced_costs = optional_vector(model, answer.attr("reduced_costs"));
  result.scores = optional_vector(model, answer.attr("scores"));
  const nb::object box = answer.attr("box");
  const Reals lower = optional_vector(model, box[0]);
  const Reals upper = optional_vector(model, box[1]);
  for (const int j : model.integers) {
    if (lower.at(j) > domain.lower()[j]) result.implied.push_back({j, false, std::rint(lower[j])});
    if (upper.at(j) < domain.upper()[j]) result.implied.push_back({j, true, std::rint(upper[j])});
  }
}

}  // namespace

OutArray on_integers(const Model& model, const Reals& values) {
  Reals own;
  own.reserve(model.integers.size());
  for (const int j : model.integers) own.push_back(values[j]);
  return to_array(std::move(own));
}

Reals from_integers(const Model& model, const InArray<double>& values) {
  if (values.size() != model.integers.size()) {
    throw std::invalid_argument("the core needs one value for each integer");
  }
  Reals all(model.columns);
  for (int k = 0; k < length(model.integers); ++k) all[model.integers[k]] = values.data()[k];
  return all;
}

Warm wrap_warm_start(nb::object object) {
  if (object.is_none()) return nullptr;
  auto warm = std::make_shared<PythonStart>(std::move(object));
  warm->bytes = 4096;  // Its true size is not known.
  return warm;
}

nb::object unwrap_warm_start(const Warm& warm) {
  const auto* own = dynamic_cast<const PythonStart*>(warm.get());
  return own != nullptr ? own->object : nb::none();
}

bool must_stop(nb::handle callbacks) {
  const nb::gil_scoped_acquire lock;
  return nb::cast<bool>(nb::bool_(callbacks.attr("must_stop")()));
}

void PythonHost::call(const std::function<void()>& function) {
  worker_.context.clock.charge(kCallWork);
  team_.call(worker_, [&] {
    const nb::gil_scoped_acquire lock;
    function();
  });
}

double PythonHost::check(const NodeResult& result) {
  double bound = 0;
  bool stops = false;
  call([&] {
    const nb::object point = result.is_point ? nb::cast(to_array(result.x)) : nb::none();
    const OutArray integers = on_integers(worker_.context.model, result.x);
    bound = nb::cast<double>(callbacks_.attr("check")(integers, point));
    stops = must_stop(callbacks_);
  });
  if (stops) throw Interrupted{};
  return std::isnan(bound) ? -kInfinity : bound;
}

bool PythonHost::is_exhausted(const Domain& domain, double bound) {
  const Model& model = worker_.context.model;
  bool answer = false;
  call([&] {
    answer = nb::cast<bool>(nb::bool_(callbacks_.attr("is_exhausted")(
        on_integers(model, domain.lower()), on_integers(model, domain.upper()), bound)));
  });
  return answer;
}

Warm PythonHost::relax(const Domain& domain, double cutoff, bool is_strong_branching,
                       NodeResult& result) {
  const Model& model = worker_.context.model;
  Warm warm;
  call([&] {
    const nb::object answer = callbacks_.attr("relax")(
        on_integers(model, domain.lower()), on_integers(model, domain.upper()),
        unwrap_warm_start(warm_), cutoff, is_strong_branching);
    const auto bound = nb::cast<double>(answer.attr("bound"));
    result = {};
    result.value = result.bound = std::isnan(bound) ? -kInfinity : bound;
    result.integrality = kLooseIntegrality;
    if (!is_strong_branching && result.bound < cutoff) read_solution(model, domain, answer, result);
    warm = wrap_warm_start(answer.attr("warm"));
  });
  return warm;
}

void PythonHost::solve(const Domain& domain, double cutoff, Effort /*effort*/, NodeResult& result) {
  if (Warm warm = relax(domain, cutoff, false, result)) warm_ = std::move(warm);
}

Probe PythonHost::probe(const Domain& child, double cutoff) {
  NodeResult result;
  Warm warm = relax(child, cutoff, true, result);
  return {result.value, result.bound, std::move(warm)};
}

}  // namespace pajapy
