//! Users' text as LaTeX that `pdflatex` sets without any package.

/// Characters of mathematics, each followed by its command.
const MATHS: &str = "\
    αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda \
    μmu µmu νnu ξxi πpi ρrho ςvarsigma σsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma \
    ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ±pm ∓mp ≠neq †dagger \
    ‡ddagger ≤leq ≥geq ≪ll ≫gg ≈approx ≃simeq ∼sim ≡equiv ∝propto ×times ÷div ·cdot ⋅cdot ∘circ \
    •bullet ∞infty √surd ∂partial ∇nabla ∑sum ∏prod ∫int ∈in ∉notin ⊂subset ⊆subseteq ∪cup ∩cap \
    ∅emptyset ∀forall ∃exists ¬neg ∧wedge ∨vee ⊗otimes ⊥perp ⊤top ∣mid ‖Vert ⟨langle ⟩rangle ℓell \
    →rightarrow ←leftarrow ↔leftrightarrow ⇒Rightarrow ↑uparrow ↓downarrow ✓surd";

/// What LaTeX itself reads from UTF-8 and finds in its default fonts.
const NATIVE: &str = "\
    ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿĀāĂăĆćČčĎďĒēĖėĚěĞğĪīİıŁłŃńŇňŌōŐőŒœŘřŚś\
    ŞşŠšŢţŤťŪūŮůŰűŹźŻżŽžȘșȚț¡¿£§¶©–—‘’“”…";

/// Greek letters that look like Latin ones have no command.
const LOOKALIKES: (&str, &str) = ("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo");
const RAISED: (&str, &str) = ("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿⁱᵀ", "0123456789+-niT");
const LOWERED: (&str, &str) = ("₀₁₂₃₄₅₆₇₈₉₊₋ᵢⱼₖₙₜ", "0123456789+-ijknt");

fn translate((from, to): (&str, &str), c: char) -> Option<char> {
    from.chars().zip(to.chars()).find(|(known, _)| *known == c).map(|(_, plain)| plain)
}

fn beyond_ascii(c: char) -> Option<String> {
    let command = MATHS.split(' ').find_map(|entry| entry.strip_prefix(c));
    (command.map(|command| format!("$\\{command}$")))
        .or_else(|| translate(LOOKALIKES, c).map(Into::into))
        .or_else(|| translate(RAISED, c).map(|plain| format!("$^{{{plain}}}$")))
        .or_else(|| translate(LOWERED, c).map(|plain| format!("$_{{{plain}}}$")))
        .or_else(|| NATIVE.contains(c).then(|| c.into()))
}

pub(crate) fn latex(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        // After `\\`, a bare bracket or star would be read as its argument.
        '[' | ']' | '*' => format!("{{{c}}}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' => "\\textless{}".into(),
        '>' => "\\textgreater{}".into(),
        '|' => "\\textbar{}".into(),
        '−' => "$-$".into(),
        '°' => "$^\\circ$".into(),
        '′' => "$'$".into(),
        '½' => "$\\frac12$".into(),
        _ if c.is_control() || c.is_whitespace() => " ".into(),
        _ if c.is_ascii() => c.into(),
        // XeLaTeX and LuaLaTeX take any character. pdflatex would stop, and shows its number.
        _ => beyond_ascii(c).unwrap_or_else(|| {
            format!("{{\\ifdefined\\Umathchar {c}\\else [U+{:04X}]\\fi}}", u32::from(c))
        }),
    };
    text.chars().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_reaches_pdflatex_that_it_cannot_set() {
        assert_eq!(latex("α ≤ 0.5"), "$\\alpha$ $\\leq$ 0.5");
        assert_eq!(latex("σ²ₜ, Gödel"), "$\\sigma$$^{2}$$_{t}$, Gödel");
        assert_eq!(latex("粒"), "{\\ifdefined\\Umathchar 粒\\else [U+7C92]\\fi}");
        for (from, to) in [LOOKALIKES, RAISED, LOWERED] {
            assert_eq!(from.chars().count(), to.len());
        }
    }
}
