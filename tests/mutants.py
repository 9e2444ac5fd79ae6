"""Every condition that can deny "optimal", "agree", "verified" or `.ok`, or refuse a store, and how to switch it off.

Under each source file, a row holds the text to replace, its replacement, a test file, and words in a test's name.
"""

from typing import NamedTuple


class Mutant(NamedTuple):
    file: str
    old: str
    new: str
    tests: str
    words: str


SAFE, JUMPS, SADDLES, FAINT = (f"referee/test_{name}.py" for name in ("safeguards", "jumps", "saddles", "faint"))
SWITCHES, VERIFY, HARD = "model/test_switches.py", "checks/test_verify.py", "test_hard_inputs.py"
NARROW, MASSES = "referee/test_narrow.py", "checks/test_state_constraints.py"
ADJOINT, STORE = "checks/test_adjoint.py", "studies/test_store.py"
FIT = "studies/test_fit.py"
SALVAGE, SETTLING = "referee/test_salvage.py", "referee/test_settling.py"
PHASES, KINKS, PEAKS = "nonsmooth/test_phases.py", "nonsmooth/test_kinks.py", "model/test_peaks_and_rates.py"
ATTEMPTS, SWITCHING = "direct/test_attempts.py", "direct/test_switching.py"
DELAYS, EDGES = "referee/test_delays.py", "nonsmooth/test_edges.py"
STEEP, LEEWAY = "referee/test_steep.py", "referee/test_leeway.py"
DAE = "numerics/test_algebraic.py"

BY_FILE = {
    "numerics/scales.py": [
        ("(peak < DORMANT * reach).any()", "False", STEEP, "is_solved"),
        ("held_to(here, np.maximum(up, down))", "here", STEEP, "not_verified"),
        ("if eq.nq > 1:", "if False:", STEEP, "not_verified"),
        ("if integral[1:].any():", "if False:", STEEP, "not_verified"),
    ],
    "numerics/tightness.py": [
        ("if not rows.size:", "if True:", STEEP, "not_verified"),
        ("(steady > 0) | (excess > LONG)", "(excess > LONG)", STEEP, "grazing"),
        ("excess > DEEP", "False", STEEP, "far_from_the_origin"),
    ],
    "numerics/thresholds.py": [
        ("threshold > ZERO * size", "False", STEEP, "far_below_the_peak"),
        ("np.unique(points[through])", "[]", STEEP, "on_an_algebraic_state"),
    ],
    "numerics/approaches.py": [("if not sample.size:", "if True:", STEEP, "not_verified")],
    "referee/delayed_curvature.py": [("(upper.diagonal() <= 0)", "False", DELAYS, "saddle")],
    "indirect/newton.py": [
        ("np.abs(self.point.excess).max() < UNMET", "True", "indirect/test_constraints.py", "cannot_be_met"),
    ],
    "numerics/multipliers.py": [
        ("if not equality:", "if False:", MASSES, "never_pulls"),
        ("(spanned & eq.on_states_alone)", "(True & eq.on_states_alone)", MASSES, "is_kept"),
    ],
    "checks/jumps.py": [
        ("(mu.edges[k + 1] > earlier + close)[felt].any()", "False", DELAYS, "an_edge_for_it"),
        ("if not row.equality or not", "if not", MASSES, "never_pulls"),
    ],
    "referee/accuracy.py": [
        ("if len(cuts) == len(edges):", "if True:", DELAYS, "brief_chance"),
        ("between * h[:, 0]", "0", NARROW, "brief_arc_between"),
        ("unseen *= unseen > SURPRISING * cost", "unseen *= 0", NARROW, "narrow_bump"),
    ],
    "numerics/simulation.py": [
        ("scales.x), missed)", "scales.x), 0)", NARROW, "timed_by_a_state"),
    ],
    "numerics/pulses.py": [
        ("if node.op() not in RATIONAL and", "if False and", NARROW, "narrow_bump"),
    ],
    "model/switches.py": [
        ("if not self._can_end_a_phase(switch))", "if False)", JUMPS, "named_and_never"),
        ("or not self._is_continuous(s)", "", SWITCHES, "found_and_named"),
        ("if low != high or s.node.is_call()", "if False", SWITCHES, "found_and_named"),
        ("return is_continuous(switch.whole, switch.node, constants)", "return True", SWITCHES, "found_and_named"),
        ("if eq.free_time and eq.d.numel()", "if False", JUMPS, "read_at_a_free_final_time"),
        ("c.element_hash() not in stepwise", "False", SWITCHES, "found_and_named"),
    ],
    "model/continuity.py": [
        (
            "if test.op() not in TESTS:\n        return False",
            "if test.op() not in TESTS:\n        return True",
            SWITCHES,
            "found_and_named",
        ),
        ("test.element_hash() not in turning", "False", SWITCHES, "found_and_named"),
        ("return below is above", "return True", SWITCHES, "found_and_named"),
        ("root is not None and agrees", "root is None or agrees", SWITCHES, "found_and_named"),
    ],
    "model/signs.py": [
        ("staying &= self._staying_at_jumps(keep)", "pass", "model/test_timing.py", "below_zero"),
        ("upper[k] if upper.ndim == 1 else np.inf", "upper[..., k].min()", DELAYS, "delayed_outflow"),
        ("if j not in model.eq.delays.functions", "if True", DELAYS, "history_has_it"),
        ("<= 0 and self.nonnegative[k]", "<= 0 and model.probes.nonnegative[k]", FAINT, "stated_bound"),
        ("not any(node.op() in ROOTS and", "not any(False and", SWITCHES, "can_reach_zero"),
        ("keep & (np.diag(least) > -(TINY**4))", "keep", SWITCHES, "can_reach_zero"),
    ],
    "model/timetable.py": [
        ("if times is None and switch.jumps:", "if False:", JUMPS, "cannot_be_located"),
        ("self._holds_alone(switch, times) & ~guarding", "times < -np.inf", SWITCHES, "one_instant_is_refused"),
    ],
    "referee/confirmation.py": [
        ("np.minimum(totals[1:], 0)", "0", LEEWAY, "stop_short"),
        ("if can_pulse(model)", "if False", STEEP, "level_ground"),
        ("if claimed.lam and claimed.nu is not None and ends.size:", "if False:", NARROW, "barely_missed"),
        ("abs(totals[0] - claimed.cost) / scales.cost", "0.0", SAFE, "checks_the_cost"),
        ("], ends, path, drift", "], 0 * ends, path, drift", SAFE, "resimulation_checks_the_constraints"),
        ("], ends, path, drift", "], ends, 0 * path, drift", SAFE, "resimulation_checks_the_constraints"),
        ("drift * np.sqrt(tol)", "drift * 0", SAFE, "checks_the_states"),
        ("Confirmation(claimed, np.inf,", "Confirmation(claimed, 0.0,", SAFE, "cannot_be_resimulated"),
        ("np.abs(defects / scales.x).max()", "0.0", SAFE, "resimulation_in_pieces"),
        ("np.abs(weighted).sum() / scales.cost", "0.0", SAFE, "resimulation_in_pieces"),
        ("max(parts.error, ", "max(", SAFE, "resimulation_in_pieces"),
        ("exponents.sum() < UNSTABLE", "False", SAFE, "never_resimulated_in_pieces"),
        ("exponents.max() > DAMPED", "False", SAFE, "in_pieces"),
    ],
    "referee/refinement.py": [
        ("max(shortfall, inexact)", "shortfall", LEEWAY, "what_the_room"),
        ("rigour.merged + len(needless)", "0", SETTLING, "split_and_merged"),
        ("max(shortfall, inexact)", "inexact", SAFE, "could_be_better"),
        ("if candidate.guarded and", "if False and", SAFE, "touches_a_guard"),
        ("outcome.error <= tol < errors.met()", "False", SALVAGE, "only_if_its_estimates"),
        (" + candidate.unfinished", "", ATTEMPTS, "rough_answer_is_never"),
        ("futile = is_futile(", "futile = False and is_futile(", SETTLING, "would_chatter"),
    ],
    "referee/settling.py": [
        ("change_from(looks[-2])) > tol", "change_from(looks[-2])) < 0", SETTLING, "shortfall_stands"),
        (" + earlier.errors.cost.sum()", "", SETTLING, "shortfall_stands"),
        ("left < FALLING * before", "left < before", SETTLING, "shortfall_stands"),
        (" if (old.intervals, old.merged) != (new.intervals, new.merged)", "", SETTLING, "shortfall_stands"),
        ("np.where(now.overstated,", "np.where(True,", SETTLING, "only_the_bound"),
        ("STILL_TO_COME / left", "0", SETTLING, "is_discounted"),
        ("len(steps) == 2 and ", "", SETTLING, "two_quiet"),
    ],
    "direct/driver.py": [
        ("one.error < MEANINGLESS", "True", ATTEMPTS, "one_right_digit"),
        ("outcome.error > NEARLY_FEASIBLE", "False", ATTEMPTS, "claim_of_infeasibility"),
    ],
    "direct/switching.py": [
        ("free_time and pressed.any()", "free_time and False", SWITCHING, "held_back"),
        ("polished.error <= task.tol and saving >= -task.tol / 2", "True", SWITCHING, "cannot_spoil"),
    ],
    "referee/runaway.py": [("if _gaining(np.array(costs), scales):", "if False:", FAINT, "grows_for_ever")],
    "referee/descent.py": [
        ("rival.saving <= tol and", "False and", DAE, "makes_it_a_saddle"),
        ("scales.u < FAINT * at_rest.u", "scales.u < 0", DAE, "makes_it_a_saddle"),
        ("if not model.eq.nw:", "if True:", DELAYS, "saddle"),
        ("clear = _variation(", "clear = True or _variation(", SADDLES, "no_minimum_is_left"),
        (" or model.switches.steered else", " else", SADDLES, "no_minimum_is_left"),
        ("if not clear or model", "if model", SADDLES, "no_minimum_is_left"),
        ("[*arc_removals(model, path), *downward]", "downward[:]", SADDLES, "needless_bang_arc"),
        ("if downward else None", "if False else None", SADDLES, "unstable_dynamics"),
        ("LOOSE).way_down(tol)]", "CERTAIN).way_down(tol)]", SADDLES, "without_a_price"),
        ("if descent.saving <= tol:", "if True:", SADDLES, "textbook"),
        ("scales), *downward, *arc", "scales), *arc", SADDLES, "without_a_price"),
    ],
    "referee/challenge.py": [("self.surprise() > SURPRISE", "False", JUMPS, "challenge_alone")],
    "referee/finishing.py": [
        ("if model.eq.nw:", "if False:", DELAYS, "faded_tail"),
        ("model.switches.objection or ", "", JUMPS, "named_and_never"),
        ("if miss > tol:", "if False:", JUMPS, "window_without_length"),
        ("not np.isfinite(user_cost(model, outcome.trajectory))", "False", FAINT, "not_a_number"),
        ("tails_left if self.refines else 0", "0", FAINT, "heavy_discount"),
        ("max(tail.error, whole.error) > task.tol", "False", SAFE, "tail_that_does_not_fit"),
        ("except Unbounded:", "except ZeroDivisionError:", SAFE, "tail_that_is_unbounded"),
    ],
    "direct/runs.py": [
        ("if self._unproved(held.guarded):", "if False:", FAINT, "may_go_negative"),
        ("< EXPLOITED * scales.cost:", "< -np.inf:", SAFE, "touched_is_lifted"),
        ("answer.status not in CONVERGED:", "False:", HARD, "no_solution"),
    ],
    "direct/transcription.py": [
        ("< TOUCHING * self.guards", "< -np.inf", FAINT, "may_go_negative"),
        ("/ max(price, 1)", "", LEEWAY, "high_price"),
    ],
    "indirect/failures.py": [
        ("misses * model.signs.binding_rows > slack", "misses < 0", FAINT, "stated_bound"),
        ('arc.kind == "singular" and', "False and", "indirect/test_indirect.py", "names_a_singular_arc"),
    ],
    "indirect/attempts.py": [
        ("not (grid.weights * fall * free).sum() > allowed * scales.objective", "True", SAFE, "minimum_of_h")
    ],
    "solving.py": [
        ("outcome = outcome.refused(beyond)", "pass", "model/test_lookup.py", "leaves_its_table"),
        ('"optimal" if best.error <= tol else "inaccurate"', '"optimal"', SAFE, "could_be_better"),
        ("        _check_start(task.model, start)\n", "", HARD, "infeasible_path_constraint"),
    ],
    "checks/crosscheck.py": [
        (
            'return self._result("disagree", said,',
            'return self._result("agree", said,',
            "checks/test_starts.py",
            "meeting_after",
        ),
        ('"optimal" not in (direct.status, indirect.status)', "False", SAFE, "agreement_needs_an_accurate"),
        ("gaps.cost <= COST_SLACK * self.tol", "True", SAFE, "same_cost"),
        ("not gaps.control <= COST_SLACK", "False and COST_SLACK", SAFE, "same_controls"),
        ('indirect) if one.stats.get("refused"))', "indirect) if False)", SAFE, "either_answer_was_refused"),
        ("if rival is not None and", "if False and", JUMPS, "challenge_alone"),
        ("if gaps.uncompared:", "if False:", FAINT, "undetermined_control"),
        ('if compared.verdict == "disagree":', "if False:", SAFE, "was_helped"),
        ('if direct.status != "optimal":', "if False:", SAFE, "verified_needs_an_accurate"),
        ('"verified" if check.ok else "inconclusive"', '"verified"', SAFE, "verified_needs_pontryagins"),
        ("elif method_of(self.indirect) != Sweep():", "elif False:", "checks/test_crosscheck.py", "are_inconclusive"),
    ],
    "checks/conditions.py": [
        ('beyond its rate", gained', 'beyond its rate", 0 * gained', PEAKS, "verify_tests_a_rate"),
        ("edges = no_longer_than(model, path.edges, SLICES)", "edges = path.edges", NARROW, "verify_sees"),
        ("float(outside[..., k].max())", "0.0", SAFE, "bounds_of_controls"),
        ("if model.hold[k]:", "if False:", VERIFY, "bounds_and_holds"),
        ("zip(model.v_names, excess,", "zip(model.v_names, 0 * excess,", SAFE, "bounds_of_controls"),
        ("[*ends, *along]", "[*0 * ends, *along]", SAFE, "verify_checks_the_constraints"),
        ("[*ends, *along]", "[*ends, *0 * along]", SAFE, "verify_checks_the_constraints"),
        ("np.maximum(fall, 0)", "0", SAFE, "fall_of_h"),
        ("distance[..., k]", "0 * distance[..., k]", FAINT, "heavy_discount"),
        ("np.abs(slope) * np.clip", "0 * np.clip", VERIFY, "fails_transversality"),
        ("waste[..., k]", "0 * waste[..., k]", SAFE, "price_of_slack"),
        ("(abs(nu[k] * totals[k]) + ", "(", VERIFY, "left_unspent"),
        (" + np.maximum(-mass, 0) * scales.path", "", SAFE, "wrong_sign"),
        (" + max(-nu[k], 0) * scales.totals[k]", "", SAFE, "wrong_sign"),
    ],
    "checks/verify.py": [
        ("departure(model, path, tol=tol)", "None", "model/test_lookup.py", "leaves_its_table"),
        (
            "if objection := None if model.has_phases or infeasible else objection_to(model, path, tol):",
            "if objection := None:",
            JUMPS,
            "does_not_reach",
        ),
        ("subject, rival.saving,", "subject, 0.0,", SADDLES, "verify_fails_a_saddle"),
    ],
    "checks/nearby.py": [
        ("(*own, *near, *optimum), solution, NOTE", "(*own, *near), solution, NOTE", PHASES, "to_the_conditions"),
        ("(*own, *near, *optimum), solution, NOTE", "(*near, *optimum), solution, NOTE", PHASES, "must_be_feasible"),
        ("(path.cost - best.trajectory.cost) / scales.cost", "0.0", PHASES, "sensitivity_with_a_chosen_time"),
        ("subject, distance[..., k]", "subject, 0 * distance[..., k]", KINKS, "sensitivity_on_a_corner"),
        ('beside it that failed", 1, 0', 'beside it that failed", 0, 0', PHASES, "no_optimum_beside_it"),
    ],
    "nonsmooth/answers.py": [
        ("max(check.error, outcome.error),", "outcome.error,", PHASES, "do_not_bear_out"),
        ("max(check.error, outcome.error),", "check.error,", KINKS, "rough_answer_stays_inaccurate"),
    ],
    "nonsmooth/orders.py": [
        ("if doubt and outcome.error", "if False and outcome.error", PHASES, "has_not_settled"),
        ("(proposal.needed and (found is None", "(False and (found is None", PHASES, "in_doubt"),
        ("if objection := self._could_slide(best, ride):", "if objection := None:", PHASES, "from_sliding"),
        ("        if rides:", "        if False:", PHASES, "survives_a_simulation"),
    ],
    "nonsmooth/proposals.py": [("yield from self._parted()", "pass", EDGES, "guess_ties")],
    "nonsmooth/ties.py": [
        ("if tied is None or tied.error > task.tol:", "if False:", EDGES, "tie_that_is_not_solved"),
        ("if not pins:", "if True:", EDGES, "meet_on_a_bound"),
    ],
    "numerics/excursions.py": [("if not 0 < doubtful.sum()", "if True or 0 < doubtful.sum()", EDGES, "narrow_band")],
    "model/impulses.py": [("if gated and inner.size", "if False and inner.size", EDGES, "never_opens")],
    "nonsmooth/kinks.py": [
        ("OWN_COST = 1e-2", "OWN_COST = 0.0", KINKS, "wide_smoothing"),
        ("task.tol and not rests_on_a_corner(task.model, plain.trajectory)", "task.tol", KINKS, "wide_smoothing"),
        ("if saving <= task.tol:", "if True:", KINKS, "no_rewrite_confirms"),
    ],
    "referee/curvature.py": [
        ("        self._read_jumps()\n", "", "model/test_timing.py", "only_a_jump_makes"),
        ("eq.reduced(ca.vertcat(eq.f, eq.Q)), eq.reduced(eq.g)", "ca.vertcat(eq.f, eq.Q), eq.g", DAE, "algebraic_flow"),
    ],
    "model/soundness.py": [
        ("if equality or not enclose(", "if not enclose(", PEAKS, "higher_may_be_better"),
        ("box)[0][0] >= 0", "box)[0][0] >= -np.inf", PEAKS, "higher_may_be_better"),
        ("< len(names)).all()", "< 0).all()", DAE, "do_not_determine"),
    ],
    "numerics/roots.py": [("sign * sign[0] <= 0", "sign * sign[0] < -1", DAE, "changes_root")],
    "checks/pontryagin.py": [
        ('error", np.inf, tol', 'error", 0.0, tol', SAFE, "cannot_be_simulated"),
        ("mismatch.max(axis=1), path.edges", "0 * mismatch.max(axis=1), path.edges", SAFE, "verify_in_pieces"),
        ('intervals", shares,', 'intervals", 0 * shares,', SAFE, "verify_in_pieces"),
    ],
    "checks/adjoint.py": [
        ("not self.wrong and not self.undecided", "not self.undecided", ADJOINT, "far_from_the_start"),
        (" and not self.undecided", "", ADJOINT, "never_reached"),
        (" and not self.jumps", "", ADJOINT, "jump_in_the_dynamics"),
        ('("the equation for", "the running cost")', '("the running cost",)', ADJOINT, "jump_in_the_dynamics"),
        ('("the equation for", "the running cost")', '("the equation for",)', ADJOINT, "jump_in_the_running_cost"),
        ("model.switches.jumping", "model.switches.hidden", ADJOINT, "jump_in_the_dynamics"),
        ("_refuse_unwritable(restated(s))", "pass", "checks/test_events.py", "audit_refuses"),
    ],
    "checks/identity.py": [
        ("if algebra.numerator(part):", "if False:", ADJOINT, "far_from_the_start"),
        ("failing = nonzero | (", "failing = (", ADJOINT, "far_from_the_start"),
        (" | (undefined & np.isnan(given[here]))", "", ADJOINT, "undefined_where_the_true_one_is_not"),
        ("exploration.complete and ", "", ADJOINT, "never_reached"),
        (" and all(branch.seen.all() for branch in branches.values())", "", ADJOINT, "never_seen"),
        ("if not branches:", "if False:", ADJOINT, "nowhere_defined"),
        ("[a for a in arguments if not a.is_call()]", "[]", ADJOINT, "missing_term_is_named"),
    ],
    "checks/exploration.py": [
        ("self.complete = not one_sided.size", "self.complete = True", ADJOINT, "never_reached"),
        ("= domain, tests, False", "= domain, tests, True", ADJOINT, "cut_short"),
    ],
    "checks/algebra.py": [
        (" and not a.stepped", "", ADJOINT, "denominator_that_vanishes"),
        ("if lead > 0 or counts:", "if lead > 0:", ADJOINT, "tie_counts"),
    ],
    "checks/domain.py": [
        ("PARAMETER_RANGE * abs(parameter.value) * varied", "1e-300", "checks/test_derivation.py", "equal_values_hide"),
    ],
    "studies/fits/fitting.py": [
        ("if not abs(simulated - point.objective) <= slack:", "if False:", FIT, "does_not_confirm"),
        ("if one.objective < point.objective - slack)", "if False)", FIT, "wrong_derivatives"),
        ("if not search.is_stationary(point, among=~predictor.differenced):", "if False:", FIT, "stops_short"),
        ('if data.loss == "poisson":', "if False:", FIT, "cannot_give"),
        ("return beyond and", "return None and", FIT, "beyond_its_grid"),
        ("errors[precision.undetermined] = np.inf", "pass", FIT, "product_of_two"),
        ("errors[far] = np.inf", "pass", FIT, "can_be_exchanged"),
    ],
    "studies/fits/precision.py": [
        (
            "loose, idle, _ = _inverse(jacobian, unseen)",
            "loose, idle, _ = _inverse(jacobian, 0)",
            FIT,
            "product_of_two",
        ),
        ("jacobian *= search.felt(", "search.felt(", FIT, "has_no_effect"),
    ],
    "studies/store.py": [
        ("not self.folder.is_dir()", "False", STORE, "a_newer_store"),
        ('not path.name.startswith(".")', "False", STORE, "not_made_for"),
        ('found["format"] == FORMAT', "True", STORE, "a_newer_store"),
        ('found["version"] <= VERSION', "True", STORE, "a_newer_store"),
        ("if not whole:", "if False:", STORE, "a_newer_store"),
        ("if differing:", "if False:", STORE, "not_made_for"),
        ("self._compare(found, wanted)", "pass", STORE, "no_sample_meets"),
        ("sampled_fingerprint(model_of(job.problem))", 'found["problem"]', STORE, "refused_by_its_samples"),
        ("if change.foreign]", "if False]", STORE, "its_samples_miss"),
        ("if changed:", "if False:", STORE, "no_longer_stand"),
        ("if was_cut_short(result)", "if False", STORE, "old_store_kept"),
    ],
    "studies/old_stores.py": [
        ('*["jump" for _ in s.jumps],', "", "test_kinds_everywhere.py", "first_format"),
        ('result["row"].get("reason")', "None", STORE, "old_store_kept"),
        ('row.get("note")', "None", STORE, "old_store_kept"),
        ('now["status"] != was["status"]', "False", STORE, "no_longer_stand"),
        ('was.get("verdict") in TRUSTED', "False", STORE, "no_longer_stand"),
        ('"cost": tight, ', "", STORE, "its_samples_miss"),
        (", **dict.fromkeys(TOTALS, loose)", "", STORE, "no_longer_stand"),
        ('apart(old["curves"][name], new["curves"][name], loose)', "False", STORE, "its_samples_miss"),
    ],
    "studies/fingerprint.py": [
        (", digests(expressions))", ")", STORE, "changes_the_fingerprint"),
        ("_remembered(value, declaration.lag, s)", "None", "test_delays.py", "change_the_fingerprint"),
    ],
    "studies/running.py": [(' and result["lasting"]', "", STORE, "ran_out_of_time")],
    "studies/job.py": [
        ("not isinstance(error, OutOfTime)", "True", STORE, "ran_out_of_time"),
        ('not solution.stats.get("timed_out")', "True", STORE, "as_time_ran_out"),
        ("not check.timed_out", "True", STORE, "ran_out_of_time"),
        ("not comparison.timed_out", "True", STORE, "ran_out_of_time"),
        ("lasting=False", "lasting=True", STORE, "crash_is_not_kept"),
    ],
    "studies/comparison.py": [
        ('self.solutions[NOTHING].stats.get("timed_out")', "False", STORE, "doing_nothing_obeys"),
        ("isinstance(error, OutOfTime)", "False", STORE, "doing_nothing_obeys"),
        ("timed_out = check.timed_out", "timed_out = False", STORE, "strategy_that_was_cut_short"),
        ("timed_out |= again.timed_out", "pass", STORE, "strategy_that_was_cut_short"),
    ],
    "studies/dispatch.py": [
        ('{error}", lasting=False', '{error}"', STORE, "cannot_take_the_job"),
        ('case.", lasting=False', 'case."', "studies/test_study.py", "kills_a_dask_worker"),
    ],
}
MUTANTS = [Mutant(file, *row) for file, rows in BY_FILE.items() for row in rows]
