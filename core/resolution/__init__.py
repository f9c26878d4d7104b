"""What a counter can resolve: data sheets, the calculator, the noise floor and identification."""
